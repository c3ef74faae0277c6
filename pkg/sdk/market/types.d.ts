import type { AnySigner } from "../adapter.js";
import type { Rpc } from "../rpc.js";
import type { Hex, Signer } from "../signer.js";
/** What an owner can sign. */
export type Kind = "sellerReceipt" | "feedbackAuth" | "listing";
/** A whole number. Results have the larger ones as decimal strings. */
export type Whole = bigint | number | string;
/** One marketplace's contracts. */
export interface Market {
    readonly chainId: number;
    readonly identity: string;
    readonly reputation: string;
    readonly marketplace: string;
    readonly purchaseLog: string;
}
/** What a token is called, and how many of its digits come after the point. */
export interface Unit {
    readonly symbol: string;
    readonly decimals: number;
}
/** A seller's word that it was paid for a listing. */
export interface SellerReceipt {
    readonly chainId: number;
    readonly purchaseLog: string;
    readonly listingId: number;
    /** The buyer's own agent. By default 0, which is anonymous. */
    readonly buyerAgentId?: number;
    /** The SHA-256 of the payment's header. */
    readonly paymentHash: string;
    /** In the token's smallest unit. */
    readonly amount: Whole;
}
/** Lets a client give feedback until it has given `indexLimit` in all. */
export interface FeedbackAuth {
    readonly chainId: number;
    readonly reputation: string;
    readonly agentId: Whole;
    readonly clientAddress: string;
    readonly indexLimit: Whole;
    /** The last second at which it counts. */
    readonly expiry: Whole;
}
export interface ListingDetails {
    readonly category: string;
    readonly name: string;
    readonly metadataURI?: string;
    readonly endpoint: string;
    readonly paymentToken: string;
    /** In the token's smallest unit. */
    readonly pricePerRequest: Whole;
}
export type ListingChange = {
    readonly action: "create";
    readonly agentId: number;
    readonly details: ListingDetails;
} | {
    readonly action: "update";
    readonly listingId: number;
    readonly details: ListingDetails;
} | {
    readonly action: "pause" | "resume";
    readonly listingId: number;
};
/** A change that its signer need not send. */
export type ListingOrder = ListingChange & {
    readonly chainId: number;
    readonly marketplace: string;
    /** The agent's next. */
    readonly nonce: number;
    /** The last second at which it counts. */
    readonly deadline: number;
};
export type Signed<T> = T & {
    readonly version?: number;
    readonly signature: Hex;
};
/** `blob` is the form that the contract and the `X-Feedback-Auth` header take. */
export type SignedFeedbackAuth = Signed<FeedbackAuth> & {
    readonly blob: Hex;
};
export interface Feedback {
    /** From 0 to 100. */
    readonly score: number;
    /** Up to two, of up to 32 bytes each. */
    readonly tags?: readonly string[];
    readonly fileUri?: string;
    readonly fileHash?: string;
}
/** For `eth_sendTransaction`, or a library's `sendTransaction`. */
export interface Transaction {
    readonly to: Hex;
    readonly data: Hex;
}
/** A wallet that also signs 32 bytes by EIP-191, such as a viem local account. */
export interface MessageSigner extends Signer {
    signMessage?(request: {
        message: {
            raw: Hex;
        };
    }): Promise<string> | string;
}
/** An agent's owner: a private key, or a wallet that keeps its own. */
export type Owner = {
    readonly key: string;
    readonly signer?: undefined;
} | {
    readonly signer: AnySigner;
    readonly key?: undefined;
};
export interface MarketOptions {
    readonly market: Market;
    /** A node of its chain: a URL or an EIP-1193 provider. */
    readonly rpc: Rpc;
}
export interface SaleOptions extends MarketOptions {
    /** The listing that you meant to buy from. By default, whichever the receipt names. */
    readonly listingId?: number | undefined;
}
/** What a channel's receipt chain says. */
export interface VerifiedReceiptChain {
    readonly channelId: Hex;
    /** The CAIP-2 id, such as `eip155:8453`. */
    readonly network: string;
    readonly token: Hex;
    readonly sender: Hex;
    readonly receiver: Hex;
    /** The most that was signed for, in the token's smallest unit. */
    readonly amount: string;
    readonly receipts: number;
    /** How many lie between those that it has. */
    readonly missing: number;
}
