import { type Shape } from "../shape.js";
import type { AgentOptions, Limits } from "./types.js";
export declare const STRINGS: Shape;
export declare function checkOptions(options: AgentOptions): void;
export declare function limitsOf({ cpuSecs, wallSecs, memoryMb, outputBytes, logBytes, storeBytes, }: AgentOptions): Limits;
