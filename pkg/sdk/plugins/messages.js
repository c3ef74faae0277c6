// What the page and its workers say to each other. Records are as `plugin.wit` has them.
import { FarthingError } from "../error.js";
import { printable } from "./printable.js";
/** An error in a form that can be posted. One that has no code gets `code`. */
export function failure(thrown, code, lead) {
    if (!(thrown instanceof FarthingError)) {
        const why = printable(thrown instanceof Error ? thrown.message : String(thrown), 1000);
        return { tag: "err", val: { code, message: `${lead}: ${why}`, moneyMoved: "no" } };
    }
    const { message, moneyMoved, paymentId } = thrown;
    const val = { code: thrown.code, message, moneyMoved };
    return { tag: "err", val: paymentId === undefined ? val : { ...val, paymentId } };
}
