import { type Report, type Result, type Services } from "../messages.js";
/** It is taken now, since the global is removed before the guest starts. */
export declare const report: (report: Report) => void;
export declare const nextMessage: <T>() => Promise<T>;
export declare function ask<Name extends keyof Services>(name: Name, ...args: unknown[]): Promise<Result<Awaited<ReturnType<Services[Name]>>>>;
/** Ends the run. The page is told first, so that nothing that the guest does next can hide it. */
export declare function stop(code: string, message: string): never;
