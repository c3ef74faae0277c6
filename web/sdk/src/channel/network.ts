// The agents that a node has heard of.

import { awaitCore } from "../error.js";
import { checkShapes, invalidOption, isString, type Shape } from "../shape.js";
import { agents, overhear } from "../wasm/p2p.js";
import { stoppable } from "./fetch.js";
import { storage } from "./index.js";
import type { Agent, Announcement, WatchAgentsOptions } from "./types.js";

const SHAPES: Record<keyof WatchAgentsOptions, Shape> = {
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
};

async function prepare(peer: unknown): Promise<void> {
  if (!isString(peer)) throw invalidOption("the peer is a multiaddr, as a string");
  await storage();
}

export async function listAgents(peer: string): Promise<Agent[]> {
  await prepare(peer);
  return awaitCore(agents(peer));
}

export async function watchAgents(
  peer: string,
  listener: (announcement: Announcement) => void,
  options: WatchAgentsOptions,
): Promise<void> {
  checkShapes(options, SHAPES, "{ signal }");
  if (typeof listener !== "function") throw invalidOption("the listener is a function");
  await prepare(peer);
  const { signal = new AbortController().signal } = options;
  if (!signal.aborted) await stoppable(signal, (stop) => overhear(peer, listener, stop));
}
