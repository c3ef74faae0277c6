// Loads Solana's WebAssembly module.

import { IS_VITE_BUILD, loadOnce, locate } from "../load.js";
import instantiate from "../wasm/solana.js";

/** Loads `solana_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initSolana = /* @__PURE__ */ loadOnce(
  "solana_bg.wasm",
  "initSolana",
  async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("../wasm/solana_bg.wasm", import.meta.url);
    await instantiate({
      module_or_path: await locate(
        source,
        beside,
        () => !IS_VITE_BUILD && import("../wasm/solana_inline.js"),
      ),
    });
  },
);
