// The parameters in an endpoint's path: `{name}`, `:name`, and a final `*`.

function nameIn(segment: string): string | undefined {
  if (segment === "*") return "path";
  const [, braced, marked] = segment.match(/^(?:(?:%7B|\{)(.+)(?:%7D|\})|:(\w+))$/i) ?? [];
  return braced ?? marked;
}

export const parametersOf = ({ pathname }: URL): string[] =>
  pathname.split("/").flatMap((segment) => nameIn(segment) ?? []);

/** `values` are in the order of `parametersOf`. */
export function fillPath(url: URL, values: string[]): URL {
  const [filled, left] = [new URL(url), [...values]];
  function fill(segment: string): string {
    const name = nameIn(segment);
    if (!name) return segment;
    const value = left.shift()?.trim() ?? "";
    const parts = segment === "*" ? value.split("/") : [value];
    // Dots would lead to another path than the one that is listed.
    if (parts.some((part) => /^(\.{0,2}|\{.*\})$/.test(part)))
      throw new Error(`give a value for ${name}`);
    return parts.map(encodeURIComponent).join("/");
  }
  filled.pathname = url.pathname.split("/").map(fill).join("/");
  filled.hash = "";
  return filled;
}

/** Whether a route's `pattern` covers the path of `url`. */
export function isPathOf(pattern: URL | undefined, url: URL): boolean {
  const [wanted, found] = [pattern?.pathname.split("/") ?? [], url.pathname.split("/")];
  const fits =
    wanted.at(-1) === "*" ? found.length >= wanted.length : found.length === wanted.length;
  return (
    fits &&
    wanted.every((segment, place) => segment === found[place] || (nameIn(segment) && found[place]))
  );
}
