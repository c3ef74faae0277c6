// What each account has been asked to approve in this browser, and what came of it.

import type { ListingChange, Market } from "farthing/market";
import { recall, remember, writes } from "../storage.js";

const [NAME, KEPT] = ["activity", 200];

/** One prompt of the wallet's. */
export interface Step {
  kind: "signature" | "transaction";
  state: "asking" | "declined" | "failed" | "signed" | "sent" | "mined" | "reverted" | "cancelled";
  to?: string;
  data?: string;
  hash?: string;
  /** The hash that it had before the wallet sped it up. */
  firstHash?: string;
  /** A guess, until a node has shown the transaction. */
  nonce?: number;
  isNonceSure?: boolean;
  /** A block in which that nonce was not used yet. */
  block?: number;
}

/** What a transaction in the marketplace is for. */
export type Effect = { market: Market } & (
  | { kind: "register" }
  | { kind: "describe"; agentId: number }
  | { kind: "listing"; change: ListingChange }
  | { kind: "log"; purchase: string }
  | { kind: "rate"; score: number; purchase?: string }
);

/** A signed listing order that a relay has been given. */
export interface Order {
  relay: string;
  body: string;
  nonce: number;
  deadline: number;
  /** The agent's newest listing before it. */
  lastListing: number;
  tries: number;
  triedAtMs: number;
}

export interface Entry {
  id: string;
  /** Names the button that began it. */
  key: string;
  title: string;
  account: string;
  chainId: number;
  atMs: number;
  state: "running" | "done" | "failed";
  steps: Step[];
  effect?: Effect;
  order?: Order;
  /** The transaction in which a relay sent its order. */
  relayed?: string;
  /** Whether its page closed during a prompt, which may yet be approved. */
  isAbandoned?: boolean;
  /** Why its page gave it up while it was on its way. */
  fault?: string;
  outcome?: string;
  isSeen?: boolean;
}

/** The newest first. */
export const entries = (): Entry[] => recall<Entry[]>(NAME) ?? [];

export const entryOf = (id: string): Entry | undefined => entries().find((it) => it.id === id);

/** For drawing. Storage that cannot be read is reported when something is to be recorded. */
export function useJournal(): Entry[] {
  writes.use();
  try {
    return entries();
  } catch {
    return [];
  }
}

export function begin(entry: Entry): void {
  const isWorthKeeping = (it: Entry) => it.state === "running" || it.steps.length > 0 || !it.isSeen;
  const kept = entries().filter(isWorthKeeping);
  remember(NAME, [entry, ...kept.filter((it, place) => place < KEPT || it.state === "running")]);
}

export function amend(id: string, changes: Partial<Entry>): void {
  remember(
    NAME,
    entries().map((it) => (it.id === id ? { ...it, ...changes } : it)),
  );
}

/** A `place` past the last adds a step. */
export function amendStep(id: string, place: number, changes: Partial<Step>): void {
  const steps = entryOf(id)?.steps ?? [];
  steps[place] = { ...steps[place], ...changes } as Step;
  amend(id, { steps });
}

export function end(id: string, state: "done" | "failed", outcome: string | undefined): void {
  // Its calldata may be 64 KiB, and was kept only to know it again.
  const steps = entryOf(id)?.steps.map(({ data: _, ...step }) => step) ?? [];
  amend(id, { state, outcome, steps, order: undefined, effect: undefined, isSeen: !outcome });
}

export function stopFollowing({ id }: Entry): void {
  end(id, "failed", "It is no longer followed. Your wallet shows whether it was sent.");
  amend(id, { isSeen: true });
}
