import type { AnySigner } from "../adapter.js";
import type { Approve, History, Limit, Proposal } from "../budget.js";
import type { FarthingError, MoneyMoved } from "../error.js";
import type { Network } from "../options.js";
import type { Store } from "../store.js";
/** A component's URL, or its bytes. */
export type AgentSource = string | URL | ArrayBuffer | Uint8Array;
/** What the page allows. The default is nothing. `"*"` in a list means any. */
export interface Grants {
    /** Such as `https://weather.example` or `libp2p://PEER_ID`. */
    origins?: readonly string[] | undefined;
    /** The addresses or CIDR ranges outside the public internet that a URL may name. */
    privateAddresses?: readonly string[] | undefined;
    payees?: readonly string[] | undefined;
    /** Such as `base/USDC`. */
    tokens?: readonly string[] | undefined;
    /** A budget needs this, and `perDay` or `total`. */
    perCall?: string | undefined;
    perRun?: string | undefined;
    perDay?: string | undefined;
    total?: string | undefined;
    /** How much of the budget goes to a payee or an origin. */
    limits?: readonly Limit[] | undefined;
}
export interface Limits {
    /** Time in which the plugin is not waiting for the page. A busy machine inflates it. By default, 10. */
    cpuSecs: number;
    /** A whole run, computing or blocked. By default, 120. */
    wallSecs: number;
    /** Its linear memories. It does not cover the worker's own heap. By default, 64. */
    memoryMb: number;
    /** By default, 4 MiB. */
    outputBytes: number;
    /** One run's log, with 64 more for each line. By default, 256 KiB. */
    logBytes: number;
    /** The store, with 64 more for each entry. By default, 1 MiB. */
    storeBytes: number;
}
export type LogLevel = "debug" | "info" | "warn" | "error";
export interface AgentOptions extends Partial<Limits> {
    /** The budget and the store belong to this name, whichever file it loads. */
    name: string;
    /** Refuses any other file: `sha256:` and 64 hex digits. */
    digest?: string | undefined;
    grants?: Grants | undefined;
    /** A private key that pays x402 sellers. It stays in the page. */
    key?: string | undefined;
    /** A wallet in place of a key. */
    signer?: AnySigner | undefined;
    /** Where to pay. By default, every known network. Grants call a custom one `eip155:ID`. */
    networks?: readonly Network[] | undefined;
    /** Is asked before each payment that the grants allow. */
    approve?: Approve | undefined;
    /** Where the plugin's store is. By default in memory, until the page closes. */
    store?: "memory" | "indexeddb" | Store | undefined;
}
export interface RunOptions {
    /** Stops the run, which then fails with `plugin_failed`. */
    signal?: AbortSignal | undefined;
    /** Gets what the plugin logs and prints. These are a stranger's words. */
    onLog?: ((level: LogLevel, line: string) => void) | undefined;
}
export interface RunPurchase extends Proposal {
    readonly moneyMoved: MoneyMoved;
}
/** What one run did. */
export type AgentRun = ({
    readonly output: Uint8Array;
    readonly error?: undefined;
} | {
    readonly error: FarthingError;
    readonly output?: undefined;
}) & {
    /** What it signed for, whatever became of the run. */
    readonly purchases: readonly RunPurchase[];
    /** The first things that it was not allowed. */
    readonly denials: readonly FarthingError[];
};
export interface AgentPlugin {
    /** The file's digest, as `digest` takes it. */
    readonly digest: string;
    /** What its author says that it does. */
    readonly description: string;
    /** Runs a fresh instance in a worker of its own. A plugin that fails or is stopped gives `error`. */
    run(input: string | Uint8Array, options?: RunOptions): Promise<AgentRun>;
    /** What its budget has counted, here and in any other tab. */
    history(): Promise<History>;
}
