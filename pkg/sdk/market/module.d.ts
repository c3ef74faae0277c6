import * as wasm from "../wasm/market.js";
import type { Kind } from "./types.js";
export declare const load: (source?: import("../load.js").WasmSource) => Promise<void>;
export declare function toJson(value: unknown, kind?: Kind): string;
export declare function run<T>(work: (module: typeof wasm) => string | Promise<string>): Promise<T>;
