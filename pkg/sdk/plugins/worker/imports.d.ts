import type { Log } from "./log.js";
export declare function importsFor(log: Log): object;
