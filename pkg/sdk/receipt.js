// What a paid call cost.
// Apart from the receipt, which gets logged: the header can fetch the stored answer.
const sent = new WeakMap();
export const sentFor = (receipt) => sent.get(receipt);
/** Notes how a payment was sent, in a request with these headers. */
export function noteSent(receipt, payer, text, headers) {
    sent.set(receipt, { payer, text, buyerAgentId: Number(headers.get("x-buyer-agent-id")) });
    return receipt;
}
