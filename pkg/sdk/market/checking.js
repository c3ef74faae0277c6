// The checks that ask a chain who owns an agent.
import { sentFor } from "../receipt.js";
import { invalidOption } from "../shape.js";
import { run, toJson } from "./module.js";
import { connect } from "./node.js";
export const nowSecs = () => Math.floor(Date.now() / 1000);
export async function checkSale(kind, response, options) {
    const { headers, payment } = Object(response);
    const sent = payment && sentFor(payment);
    if (!sent || !headers)
        throw invalidOption("pass the response of a call that this SDK paid for");
    const node = await connect(options);
    const sale = toJson({
        payer: sent.payer,
        amount: payment.amount,
        listingId: options.listingId,
        buyerAgentId: sent.buyerAgentId,
        sellerReceipt: headers.get("x-seller-receipt"),
        feedbackAuth: headers.get("x-feedback-auth"),
    });
    const market = toJson(options.market);
    return run((module) => module.checkSale(kind, sale, sent.text, market, node, nowSecs()));
}
