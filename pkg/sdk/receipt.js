// What a paid call cost.
// Apart from the receipt, which gets logged: the header can fetch the stored answer.
const sent = new WeakMap();
export const sentFor = (receipt) => sent.get(receipt);
/** Puts into a receipt what the core knows of its charge, and says whether that is still to come. */
export function noteCharge(receipt, json) {
    if (!receipt || !json)
        return false;
    const metered = JSON.parse(json);
    const moneyMoved = { null: receipt.moneyMoved, 0: "no" }[String(metered.amount)] ?? "yes";
    Object.assign(receipt, { metered, moneyMoved });
    return metered.amount === null;
}
/** Notes how a payment was sent, in a request with these headers. */
export function noteSent(receipt, payer, text, headers) {
    sent.set(receipt, { payer, text, buyerAgentId: Number(headers.get("x-buyer-agent-id")) });
    return receipt;
}
