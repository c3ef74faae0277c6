import { type Log } from "./log.js";
export declare function wasi(log: Log): Record<string, object>;
