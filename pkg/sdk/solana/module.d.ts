/** Loads `solana_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initSolana: (source?: import("../load.js").WasmSource) => Promise<void>;
