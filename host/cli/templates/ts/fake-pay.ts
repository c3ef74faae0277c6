// A stand-in for Farthing's `pay`. Once registered, this module answers that import in Node.

import type * as pay from "farthing:plugin/pay@0.1.0";
import type { ResolveHook } from "node:module";
import { mock } from "node:test";

export const fetch = mock.fn<typeof pay.fetch>();

export const resolve: ResolveHook = (specifier, context, next) =>
  next(specifier === "farthing:plugin/pay@0.1.0" ? import.meta.url : specifier, context);
