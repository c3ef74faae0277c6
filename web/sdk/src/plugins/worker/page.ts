// The guest's worker's line to the page.

import { FarthingError } from "../../error.js";
import { failure, type Report, type Result, type Services } from "../messages.js";

/** It is taken now, since the global is removed before the guest starts. */
export const report: (report: Report) => void = postMessage.bind(globalThis);

/** The page answers in the order that it is asked. */
const waiting: ((message: never) => void)[] = [];
addEventListener("message", ({ data }) => waiting.shift()?.(data as never));

export const nextMessage = <T>() => new Promise<T>((resolve) => waiting.push(resolve));

export function ask<Name extends keyof Services>(
  name: Name,
  ...args: unknown[]
): Promise<Result<Awaited<ReturnType<Services[Name]>>>> {
  report({ kind: "call", name, args });
  return nextMessage();
}

/** Ends the run. The page is told first, so that nothing that the guest does next can hide it. */
export function stop(code: string, message: string): never {
  const error = new FarthingError(code, message);
  report({ kind: "ended", result: failure(error, code, message) });
  throw error;
}
