// A stranger's text, made safe to show.

/** Replaces what could steer a terminal or reorder a line, and cuts the rest at `maxChars`. */
export function printable(text: string, maxChars: number): string {
  const shown = text.slice(0, maxChars).replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, "\ufffd");
  return text.length > maxChars ? `${shown}…` : shown;
}
