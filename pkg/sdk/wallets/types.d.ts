import type { MessageSigner, Transaction } from "../market/types.js";
import type { RpcProvider } from "../rpc.js";
import type { Hex, TypedData } from "../signer.js";
/** A wallet's EIP-1193 provider, such as `window.ethereum`. */
export interface Eip1193Provider extends RpcProvider {
    on?(event: string, listener: (value: unknown) => void): unknown;
    removeListener?(event: string, listener: (value: unknown) => void): unknown;
}
/** A wallet as it describes itself. Any script in the page can claim any name. */
export interface WalletInfo {
    /** Its reverse DNS name, which lasts over reloads, or `"injected"` for `window.ethereum`. */
    readonly id: string;
    readonly name: string;
    /** A `data:image/` URI. Show it with `<img>`, where an SVG's scripts do not run. */
    readonly icon: string | undefined;
    readonly provider: Eip1193Provider;
}
export interface WalletNetwork {
    readonly chainId: number;
    readonly name: string;
    /** With it, a wallet that lacks the network is asked to add it. */
    readonly rpcUrl?: string | undefined;
}
/** A connected wallet, which follows the user's choice of account and chain. */
export interface Wallet {
    readonly provider: Eip1193Provider;
    /** `undefined` while the wallet is locked or disconnected. Its case is the wallet's. */
    readonly address: Hex | undefined;
    readonly chainId: number;
    /** Calls `listener` after each change, until the returned function is called. */
    subscribe(listener: () => void): () => void;
    switchNetwork(network: WalletNetwork): Promise<void>;
    /** The present address, on this chain. Throws `signing_failed` if there is none. */
    account(chainId: number): Account;
    /** Stops following the wallet. The site's permission stays. */
    close(): void;
}
/** One address on one chain. It signs and sends nothing while the wallet is on another of either. */
export interface Account extends MessageSigner, RpcProvider {
    readonly address: Hex;
    signTypedData(typedData: TypedData): Promise<Hex>;
    signMessage(request: {
        message: {
            raw: Hex;
        };
    }): Promise<Hex>;
    /** Sends a transaction, and waits up to 5 minutes for it to succeed. */
    send(transaction: Transaction): Promise<{
        hash: Hex;
        logs: unknown[];
    }>;
}
