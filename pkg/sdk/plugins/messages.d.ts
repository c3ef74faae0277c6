import { type CoreError, type MoneyMoved } from "../error.js";
import type { Limits, LogLevel } from "./types.js";
export interface GuestRequest {
    method: string;
    url: string;
    headers: [string, string][];
    body: Uint8Array<ArrayBuffer>;
}
export interface Offer {
    price: string;
    units: string;
    token: string;
    network: string;
    payTo: string;
}
export interface GuestReceipt {
    paymentId: string;
    offer: Offer;
    moneyMoved: MoneyMoved;
    transaction: string | undefined;
}
export interface Head {
    status: number;
    headers: [string, string][];
    receipt: GuestReceipt | undefined;
}
export interface GuestResponse extends Head {
    body: Uint8Array;
}
/** An answer whose body the page holds under `id`. */
export interface OpenAnswer {
    id: number;
    head: Head;
}
export interface GuestAgreement {
    offer: Offer;
    expiresAtSecs: bigint;
}
/** All that a guest can ask of the page. */
export interface Services {
    send(request: GuestRequest): Promise<GuestResponse>;
    quote(request: GuestRequest): Promise<Offer | undefined>;
    fetch(request: GuestRequest, max: string | undefined): Promise<GuestResponse>;
    openAnswer(request: GuestRequest, max: string | undefined): Promise<OpenAnswer>;
    readAnswer(id: number): Promise<Uint8Array | undefined>;
    headOfAnswer(id: number): Promise<Head>;
    dropAnswer(id: number): Promise<void>;
    negotiate(method: string, url: string, max: string, opening: string | undefined): Promise<GuestAgreement>;
    get(key: string): Promise<Uint8Array | undefined>;
    set(key: string, value: Uint8Array): Promise<void>;
    getOrSet(key: string, value: Uint8Array): Promise<Uint8Array>;
    remove(key: string): Promise<void>;
    keys(): Promise<string[]>;
    sleep(delayMs: number): Promise<void>;
}
export type Result<T> = {
    tag: "ok";
    val: T;
} | {
    tag: "err";
    val: CoreError;
};
/** A component as a browser can run it. */
export interface Compiled {
    /** The source of its bindings. */
    script: string;
    /** The name of its agent export. */
    entry: string;
    modules: Map<string, {
        module: WebAssembly.Module;
        memories: number;
        tables: number;
    }>;
}
export interface CompileOrder {
    file: Uint8Array;
    memoryMb: number;
}
export interface RunOrder {
    compiled: Compiled;
    input: Uint8Array;
    limits: Limits;
}
export type Report = {
    kind: "started";
} | {
    kind: "call";
    name: keyof Services;
    args: unknown[];
} | {
    kind: "log";
    level: LogLevel;
    line: string;
} | {
    kind: "ended";
    result: Result<Uint8Array>;
};
/** An error in a form that can be posted. One that has no code gets `code`. */
export declare function failure(thrown: unknown, code: string, lead: string): Result<never>;
