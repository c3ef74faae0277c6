// Has a worker turn a component into modules and bindings, so that the page stays responsive.

import { fromCore } from "../error.js";
import type { Compiled, CompileOrder, Result } from "./messages.js";

export async function compile(order: CompileOrder): Promise<Compiled> {
  // Bundlers recognize this exact expression and ship the worker.
  const worker = new Worker(new URL("./worker/compiler.js", import.meta.url), { type: "module" });
  const result = await new Promise<Result<Compiled>>((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = worker.onmessageerror = () =>
      reject(new Error("cannot start Farthing's worker; serve the package from the page's origin"));
    worker.postMessage(order);
  }).finally(() => worker.terminate());
  if (result.tag === "err") throw fromCore(result.val);
  return result.val;
}
