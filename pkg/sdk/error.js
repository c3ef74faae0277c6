// The SDK's error, with the codes that Rust, HTTP and JavaScript share.
/** A failure with a stable code, which says whether money may have moved. */
export class FarthingError extends Error {
    name = "FarthingError";
    code;
    moneyMoved;
    /** The payment concerned, once one has been sent. */
    paymentId;
    constructor(code, message, details = {}) {
        super(message, details);
        this.code = code;
        this.moneyMoved = details.moneyMoved ?? "no";
        this.paymentId = details.paymentId;
    }
}
export function fromCore(error, options) {
    const { code, message, ...details } = error;
    return new FarthingError(code, message, { ...details, ...options });
}
/** Runs a call into the core, and throws its failure as a `FarthingError`. */
export function callCore(call, options) {
    try {
        return call();
    }
    catch (thrown) {
        throw thrown instanceof Error ? thrown : fromCore(thrown, options);
    }
}
/** The same for a call that takes time. `cause` gives the failure's cause, if it has one. */
export async function awaitCore(call, cause) {
    try {
        return await call;
    }
    catch (thrown) {
        const reason = cause?.();
        const options = reason === undefined ? undefined : { cause: reason };
        throw thrown instanceof Error ? thrown : fromCore(thrown, options);
    }
}
