import { FarthingError } from "./error.js";
export type Shape = [expected: string, fits: (value: unknown) => boolean];
export declare const isString: (value: unknown) => value is string;
export declare const AMOUNT: Shape;
export declare const STORE: Shape;
export declare const FUNCTION: Shape;
export declare const SPENDING: Record<"budget" | "approve", Shape>;
export declare const PROVIDER: Shape;
export declare const RPC: Shape;
export declare function isHttpUrl(value: unknown): boolean;
/** No message shows a value, since any of them could be a misplaced key. */
export declare function checkShapes(options: unknown, shapes: Record<string, Shape>, sample: string): void;
export declare function invalidOption(message: string): FarthingError;
