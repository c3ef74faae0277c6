// JSON that a stranger wrote.

/** Nothing about it is sure, so each member is checked where it is used. */
// biome-ignore lint/suspicious/noExplicitAny: every member may be anything, at any depth
export type Loose = any;

export function parseLoosely(text: string): Loose {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The JSON in a header, as it is or in base64. */
export function parseHeader(value: string | null): Loose {
  try {
    if (!value || value.startsWith("{")) return parseLoosely(value ?? "");
    return JSON.parse(
      new TextDecoder().decode(Uint8Array.from(atob(value), (c) => c.charCodeAt(0))),
    );
  } catch {
    return undefined;
  }
}

export const toHeader = (value: unknown): string =>
  btoa(
    Array.from(new TextEncoder().encode(JSON.stringify(value)), (byte) =>
      String.fromCharCode(byte),
    ).join(""),
  );

export const listIn = (value: unknown): Loose[] => (Array.isArray(value) ? value : []);

export const textIn = (value: unknown): string | undefined =>
  typeof value === "string" ? value : undefined;

const MAX_INDENT = 32;

/** Lays JSON out with every value as it was written: parsing would round a large number. */
export function indent(json: string): string {
  let depth = 0;
  const line = () => `\n${"  ".repeat(Math.min(depth, MAX_INDENT))}`;
  return json.replace(/"(?:[^"\\]|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g, (token) => {
    if (token === "{" || token === "[") {
      depth += 1;
      return token + line();
    }
    if (token === "}" || token === "]") {
      depth -= 1;
      return line() + token;
    }
    if (token === ",") return token + line();
    return token === ":" ? ": " : token.trim();
  });
}
