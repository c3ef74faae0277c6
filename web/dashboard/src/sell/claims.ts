// The agents that this browser knows an account to own, before the index does.

import type { Market } from "farthing/market";
import { recall, remember } from "../storage.js";

const CLAIMS = 16;

const nameFor = ({ chainId, identity }: Market, owner: string): string =>
  `agents.${chainId}.${identity}.${owner}`.toLowerCase();

export const claimedAgents = (market: Market, owner: string): number[] =>
  recall<number[]>(nameFor(market, owner)) ?? [];

export function claim(market: Market, owner: string, id: number): void {
  remember(
    nameFor(market, owner),
    [...new Set([id, ...claimedAgents(market, owner)])].slice(0, CLAIMS),
  );
}
