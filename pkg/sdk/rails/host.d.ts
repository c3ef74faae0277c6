import { type AnySigner } from "../adapter.js";
import type { Proposal, Spending } from "../budget.js";
import type { Step } from "../deliver.js";
import type { Send } from "../options.js";
import { type Rpc } from "../rpc.js";
import type { Signer, TypedData } from "../signer.js";
import type { Store } from "./types.js";
export interface Means {
    address: string;
    signer: {
        given: AnySigner;
        adapted: Signer;
    } | undefined;
    rpc: Rpc;
    store: Store;
    send: Send;
    spending: Spending;
    /** Whether a wallet may prompt for a deposit. */
    takesTurns: boolean;
    /** The chain of an `rpc` that is a URL, once it is known. A wallet can change its own. */
    chainId?: number;
}
export declare class Host {
    #private;
    constructor(means: Means, signal: AbortSignal | null);
    /** Waits for the module's work with this host. */
    run<T>(work: Promise<T>): Promise<T>;
    /** Has a seller's calls, in all tabs, wait for an open prompt. A page that closes gives its turn up. */
    inTurn<T>(origin: string, work: () => Promise<T>): Promise<T>;
    /** The same for a step, which may be a failure. */
    explain(step: Step): Step;
    chainId(): Promise<number>;
    ask(chainId: number, method: string, params: string): Promise<string>;
    load(): Promise<string | undefined>;
    swap(expected: string | undefined, next: string): Promise<boolean>;
    /** It is `null` if the store keeps no marks, and empty if this one is missing. */
    mark(): Promise<object | null>;
    setMark(count: number): Promise<void>;
    sign(typedData: TypedData): Promise<string>;
    sleep(ms: number): Promise<void>;
    get spending(): Spending;
    admit(proposal: Proposal): Promise<void>;
    release(id: string): Promise<void>;
    giveBack(id: string, part: string): Promise<void>;
    /** Whether the signer is a viem account, which signs a transaction and cannot send it. */
    get signsTransactions(): boolean;
    signTransaction(transaction: Record<string, unknown>): Promise<string>;
    /** Our own wallets have `send`; ethers and viem have `sendTransaction`. */
    transact(chainId: number, to: string, data: string): Promise<unknown>;
    send(method: string, url: string, payment: string): Promise<unknown>;
}
