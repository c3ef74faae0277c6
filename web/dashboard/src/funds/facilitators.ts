// The facilitators that this browser has met. A token cannot list whom it has allowances for.

import { isSame } from "../site.js";
import { recall, remember } from "../storage.js";

const KEPT = 32;

export interface Facilitator {
  address: string;
  /** Who first named it, unless it was typed in. */
  host?: string;
}

/** The newest first. */
export const facilitatorsOn = (chainId: number): Facilitator[] =>
  recall<Facilitator[]>(`facilitators.${chainId}`) ?? [];

/** Anything but an address is left out. */
export function noteFacilitator(chainId: number, address: unknown, host?: string): void {
  if (typeof address !== "string" || !/^0x[\da-f]{40}$/i.test(address)) return;
  const known = facilitatorsOn(chainId);
  const met = known.find((it) => isSame(it.address, address)) ?? { address, host };
  remember(`facilitators.${chainId}`, [met, ...known.filter((it) => it !== met)].slice(0, KEPT));
}
