// A contract's refusal, in words. The table is the server's, which its commands and alerts use too.

const MAX_NESTED = 32;
let known: Record<string, string> = {};

export function learnReverts(reverts: Record<string, string>): void {
  known = reverts;
}

/** Each wallet keeps a node's message and data in places of its own. */
function textsIn(error: unknown): string[] {
  const found = [error];
  for (let index = 0; index < Math.min(found.length, MAX_NESTED); index++) {
    const { message, data, cause, originalError, error: inner } = Object(found[index]);
    found.push(...[message, data, cause, originalError, inner].filter(Boolean));
  }
  return found.filter((it): it is string => typeof it === "string");
}

/** Why a contract refused, if that is what a wallet's error is about. */
export function revertIn(error: unknown): string | undefined {
  const texts = textsIn(error);
  const selectors = texts.flatMap((text) => text.toLowerCase().match(/0x[\da-f]{8}/g) ?? []);
  const said = texts.findLast((text) => /revert/i.test(text));
  const words = selectors.map((selector) => known[selector]).find(Boolean);
  return words ?? said?.replace(/(, data)?:? "?(0x)?[\da-f]{64,}"?/gi, "");
}
