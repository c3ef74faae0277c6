import type { Compiled, CompileOrder } from "./messages.js";
export declare function compile(order: CompileOrder): Promise<Compiled>;
