// What every page knows of the server.

import type { Market } from "farthing/market";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Network, PaidOn, Settings } from "./api.js";

export interface Place {
  market: Market;
  network: Network;
}

export const SettingsContext = createContext<Settings | undefined>(undefined);
export const PlaceContext = createContext<Place | undefined>(undefined);

export function provided<T>(value: T | undefined): T {
  if (value === undefined) throw new Error("a page is outside its context");
  return value;
}

export const useSettings = (): Settings => provided(useContext(SettingsContext));

/** The network with this name or CAIP-2 id. */
export const usePaidOn = (network: string): PaidOn | undefined =>
  useSettings().paidOn.find(({ name, caip2 }) => network === name || network === caip2);

/** The marketplace and its network, below an `InMarket`. */
export const usePlace = (): Place => provided(useContext(PlaceContext));

export const isSame = (one?: string | null, other?: string | null): boolean =>
  !!one && one.toLowerCase() === other?.toLowerCase();

/** The number in a CAIP-2 id. */
export const chainIdOf = (network: string): number => Number(network.split(":")[1]);
