import { FarthingError } from "./error.js";
import type { MessageSigner } from "./market/types.js";
import type { Signer, TypedData } from "./signer.js";
/** An ethers 6 `Signer`, such as a `Wallet` or what `BrowserProvider.getSigner()` gives. */
export interface EthersSigner {
    readonly provider: unknown;
    getAddress(): Promise<string>;
    signMessage(message: Uint8Array): Promise<string>;
    signTypedData(domain: TypedData["domain"], types: TypedData["types"], message: TypedData["message"]): Promise<string>;
}
/** A viem `WalletClient` that was made with an `account`. */
export interface ViemWalletClient {
    readonly account: {
        readonly address: string;
    };
    signMessage(request: never): Promise<string>;
    signTypedData(typedData: never): Promise<string>;
}
export type AnySigner = MessageSigner | EthersSigner | ViemWalletClient;
export declare function hasAddress(value: unknown): boolean;
/** An ethers signer, a viem account or a viem wallet client, in the SDK's form. */
export declare function toSigner(signer: AnySigner): Promise<MessageSigner>;
/** A signer's own message stays in the cause, since it could hold anything. An `Account`'s is ours. */
export declare function signingFailure(what: string, cause: unknown): FarthingError;
export declare function askSignature(signer: Signer, typedData: TypedData): Promise<string>;
/** A viem account that has its own key, such as what `privateKeyToAccount` gives. */
export interface ViemAccount {
    readonly address: string;
    signTransaction(transaction: never): Promise<string>;
}
/** The viem account that a wallet is, or that it signs with. */
export declare function localAccount(wallet: unknown): ViemAccount | undefined;
/** Has that account sign a transaction that the core has prepared. */
export declare function signTransaction(wallet: unknown, given: Record<string, unknown>): Promise<string>;
