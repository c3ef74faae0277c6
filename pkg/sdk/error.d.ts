/** What went wrong. The names never change, and new ones may appear. */
export type ErrorCode = "invalid_amount" | "invalid_address" | "invalid_key" | "invalid_option" | "payment_required" | "malformed_payment" | "unsupported_scheme" | "wrong_network" | "wrong_token" | "wrong_payee" | "wrong_amount" | "payment_expired" | "payment_not_yet_valid" | "invalid_signature" | "insufficient_funds" | "permit2_allowance_required" | "payment_unsettleable" | "payment_replayed" | "unknown_offer" | "identifier_conflict" | "malformed_message" | "unsupported_message" | "unknown_channel" | "channel_not_active" | "wrong_peer" | "invalid_voucher" | "channel_busy" | "nothing_to_refund" | "no_route" | "no_agreement" | "peer_forbidden" | "transaction_failed" | "not_found" | "invalid_path" | "invalid_request" | "request_too_large" | "rate_limited" | "provider_busy" | "provider_failed" | "provider_timeout" | "provider_declined" | "settlement_timeout" | "chain_unavailable" | "ledger_unavailable" | "malformed_challenge" | "no_acceptable_offer" | "over_limit" | "budget_exhausted" | "signing_failed" | "redirect_refused" | "payment_refused" | "answer_lost" | "invalid_attestation" | "untrusted_signer" | "not_on_chain" | "unauthorized" | "not_allowed" | "request_failed" | "not_granted" | "invalid_plugin" | "plugin_failed" | "cpu_limit" | "time_limit" | "memory_limit" | "output_limit" | "log_limit" | "store_limit" | (string & {});
/** Whether a call cost the payer anything. */
export type MoneyMoved = "no" | "maybe" | "yes";
interface Details extends ErrorOptions {
    moneyMoved?: MoneyMoved;
    paymentId?: string | undefined;
}
/** A failure with a stable code, which says whether money may have moved. */
export declare class FarthingError extends Error {
    readonly name = "FarthingError";
    readonly code: ErrorCode;
    readonly moneyMoved: MoneyMoved;
    /** The payment concerned, once one has been sent. */
    readonly paymentId: string | undefined;
    constructor(code: ErrorCode, message: string, details?: Details);
}
/** An error as the core gives it: a plain object. */
export interface CoreError {
    code: ErrorCode;
    message: string;
    moneyMoved: MoneyMoved;
    paymentId?: string;
}
export declare function fromCore(error: CoreError, options?: ErrorOptions): FarthingError;
/** Runs a call into the core, and throws its failure as a `FarthingError`. */
export declare function callCore<T>(call: () => T, options?: ErrorOptions): T;
/** The same for a call that takes time. `cause` gives the failure's cause, if it has one. */
export declare function awaitCore<T>(call: Promise<T>, cause?: () => unknown): Promise<T>;
export {};
