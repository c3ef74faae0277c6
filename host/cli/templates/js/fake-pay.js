// A stand-in for Farthing's `pay`. Once registered, this module answers that import in Node.

import { mock } from "node:test";

export const fetch = mock.fn();

export function resolve(specifier, context, next) {
  return next(specifier === "farthing:plugin/pay@0.1.0" ? import.meta.url : specifier, context);
}
