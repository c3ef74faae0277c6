// Prices in a form that can be compared. The core says which texts are prices.
import { callCore, FarthingError } from "../error.js";
import { Budget } from "../wasm/budget.js";
/** The most that any token has. */
const DECIMALS = 36;
export function readPrice(text) {
    const budget = callCore(() => new Budget(text, undefined, undefined, []));
    const zero = budget.history(undefined, 0).total;
    budget.free();
    const [, whole = "", fraction = ""] = /^[^\d.]*(\d*)\.?(\d*)/.exec(text) ?? [];
    const scaled = BigInt(whole + fraction.padEnd(DECIMALS, "0").slice(0, DECIMALS));
    const symbol = zero.slice("0 ".length);
    // Written afresh, so that the core enforces the very number that is compared here.
    return { text: writePrice(scaled, symbol), symbol, scaled };
}
/** The price of so many of a token's smallest unit. */
export function priceOf(units, token) {
    const scaled = BigInt(units) * 10n ** BigInt(DECIMALS - token.decimals);
    try {
        return readPrice(writePrice(scaled, token.symbol));
    }
    catch (cause) {
        throw new FarthingError("over_limit", `the price of ${units} units is too large`, { cause });
    }
}
export function writePrice(scaled, symbol) {
    const digits = String(scaled).padStart(DECIMALS + 1, "0");
    const number = `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`;
    return `${number.replace(/\.?0*$/, "")} ${symbol}`;
}
/** A price in another token passes every ceiling. */
export const fits = (price, ceiling, before = 0n) => price.symbol === ceiling.symbol && before + price.scaled <= ceiling.scaled;
