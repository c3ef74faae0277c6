// A mock seller that stores answers, and replies to one payment as a gateway under strain does.

import { challengeHeaders, offer, receiptHeaders, startSeller } from "./seller.mjs";

const extensions = { "payment-identifier": { info: { required: false } } };

export const refuse = (status, code, money_moved, headers) => (response) =>
  response
    .writeHead(status, { "x-payment-error": code, ...headers })
    .end(JSON.stringify({ code, message: "not now", money_moved }));

export const withhold = refuse(504, "settlement_timeout", "yes");
export const OUTAGES = ["chain_unavailable", "provider_busy", "ledger_unavailable"];
export const outage = (code) => refuse(503, code, "no", { "retry-after": "1" });

export const serveFromCredit = (response) =>
  response
    .writeHead(200, receiptHeaders({ transaction: "", extra: { status: "released" } }))
    .end("served");

// Gives each paid request the next of `replies`, and the last to any that follow.
export function startWithholder(...replies) {
  return startSeller({
    unpaid: (response) =>
      response.writeHead(402, challengeHeaders([offer()], { extensions })).end(),
    paid: (response) => (replies.length > 1 ? replies.shift() : replies[0])(response),
  });
}

// How many copies of a payment a seller got, and how many different ones there were.
export const copiesAt = ({ payments }) => [
  payments.length,
  new Set(payments.map(({ header }) => header)).size,
];
