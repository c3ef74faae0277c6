// Prices in a form that can be compared. The core says which texts are prices.
import { callCore } from "../error.js";
import { Budget } from "../wasm/budget.js";
/** The most that any token has. */
const DECIMALS = 36;
/** The price in the smallest unit of a token with these decimals. */
export const inUnits = ({ scaled }, decimals) => scaled / 10n ** BigInt(DECIMALS - decimals);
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
export function writePrice(scaled, symbol) {
    const digits = String(scaled).padStart(DECIMALS + 1, "0");
    const number = `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`;
    return `${number.replace(/\.?0*$/, "")} ${symbol}`;
}
/** A price in another token passes every ceiling. */
export const fits = (price, ceiling, before = 0n) => price.symbol === ceiling.symbol && before + price.scaled <= ceiling.scaled;
