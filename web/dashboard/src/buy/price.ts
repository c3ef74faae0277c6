// A price as it was typed. The core reads it, and refuses what is ambiguous.

import type { Unit } from "farthing/market";

/** Adds the token's symbol to a bare number. */
export const withSymbol = (text: string, { symbol }: Unit): string =>
  /^[\d.,\s-]*\d[.,\s]*$/.test(text) ? `${text.trim()} ${symbol}` : text.trim();
