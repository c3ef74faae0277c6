// Filecoin's epochs over anvil's blocks. Every third epoch (2, 5, 8 and so on) is a null round.

import { toHex } from "viem";

export const GAS_SCALE = 300;

export const isNullRound = (epoch) => epoch % 3 === 2;
export const epochOf = (block) => Number(block) + Math.floor(Number(block) / 2);
// For a null round, the block before it.
export const blockOf = (epoch) => epoch - Math.floor((epoch + 1) / 3);

// An answer of anvil's, with epochs for its heights and Filecoin's gas figures.
export function translated(value) {
  if (Array.isArray(value)) return value.map(translated);
  if (value === null || typeof value !== "object") return value;
  const translate = (key, member) => {
    if (member === null) return null;
    if (["number", "blockNumber", "oldestBlock"].includes(key)) return toHex(epochOf(member));
    if (["gasUsed", "cumulativeGasUsed"].includes(key)) return toHex(Number(member) * GAS_SCALE);
    return translated(member);
  };
  return Object.fromEntries(Object.entries(value).map(([key, it]) => [key, translate(key, it)]));
}
