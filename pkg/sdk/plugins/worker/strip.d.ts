export declare function stripGlobals(): void;
