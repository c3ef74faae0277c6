// The ways in which a storm's calls are paid, and what their payers set up beforehand.

import { randomUUID } from "node:crypto";
import { USDC } from "../../support/chain.mjs";
import { decodeHeader, encodeHeader, signPayment } from "../../support/payments.mjs";
import { idOf, withIdentifier } from "../../support/resends.mjs";
import { until } from "../../support/until.mjs";
import * as intents from "../../support/viem-intents.mjs";
import { Channel } from "./channel.mjs";
import { ROUTES } from "./providers.mjs";

export const BATCHED = "batch-settlement";
export const WAYS = {
  exact: { rail: "exact", percent: 35 },
  invoice: { rail: "invoice", percent: 18 },
  bond: { rail: "bond", percent: 18 },
  holder: { rail: BATCHED, percent: 19 },
  bearer: { rail: BATCHED, percent: 10 },
};
export const BOND_DEPOSIT = 500_000n;
const ALLOWANCE = 500_000n;
const HOLDERS = 6;

// Needs automatic mining. Every other payer leaves its allowance to a permit.
export function fundRails(chain, payers, { facilitator }) {
  const fund = async (payer, index) => {
    await chain.giveGas(payer.address);
    await intents.deposit(chain.client, payer, USDC, BOND_DEPOSIT);
    if (index % 2 === 0) await intents.approve(chain.client, payer, USDC, facilitator, ALLOWANCE);
  };
  return Promise.all(payers.map(fund));
}

// A 402 from whichever gateway is alive.
function ask(gateway, route) {
  return until(`${gateway.name} makes an offer`, async () => {
    try {
      const response = await fetch((await gateway.running).url + ROUTES[route].path);
      return { headers: response.headers, body: await response.json() };
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
    }
  });
}

const invoiceIn = ({ headers }) => decodeHeader(headers.get("x-payment-offer"));

// Each of `sign`'s functions gives a call's `id` and `headers`.
export async function openWallets(chain, gateways, payers) {
  const offers = {};
  for (const route of Object.keys(ROUTES)) {
    offers[route] = await until("a watchtower is there to take channels", async () => {
      const { headers } = await ask(gateways[0], route);
      const { accepts } = decodeHeader(headers.get("payment-required"));
      const byScheme = Object.fromEntries(accepts.map((offer) => [offer.scheme, offer]));
      return byScheme[BATCHED] && byScheme;
    });
  }
  const [permits, invoice] = [new Map(), invoiceIn(await ask(gateways[0], "short"))];
  for (const payer of payers.filter((_, index) => index % 2 === 1)) {
    permits.set(payer, await intents.signPermit(chain.client, payer, invoice, ALLOWANCE));
  }
  const open = (isHeld) => (payer) => new Channel(payer, offers.short[BATCHED], isHeld);
  const [held, borne] = [payers.slice(0, HOLDERS).map(open(true)), payers.map(open(false))];
  const idle = [...borne];
  // With two gateways, one makes the offer and the other takes the payment.
  const offered = (call) => ask(gateways[(call.firstGateway + 1) % gateways.length], call.route);
  // A bond's signer reads the token's decimals, which fails in the middle of a reorganisation.
  const decimals = await chain.read("decimals");
  const remembered = { readContract: () => decimals };
  const secretOf = (call) => (call.hasIdentifier ? randomUUID() : undefined);
  const payOver = (channel, call) => {
    Object.assign(call, { channel: channel.id, payer: channel.payer });
    return channel.pay(offers[call.route][BATCHED], call.hasIdentifier);
  };

  const sign = {
    async exact(call) {
      const signed = await signPayment(call.payer, offers[call.route].exact);
      const header = encodeHeader(call.hasIdentifier ? withIdentifier(signed) : signed);
      const { nonce } = signed.payload.authorization;
      return { id: idOf(signed), mark: nonce, headers: { "payment-signature": header } };
    },
    async invoice(call) {
      const offer = invoiceIn(await offered(call));
      const intent = await intents.signInvoice(call.payer, offer);
      const more = { permit: permits.get(call.payer), payment_identifier: secretOf(call) };
      return { id: offer.invoice_id, headers: intents.invoiceHeaders({ ...intent, ...more }) };
    },
    async bond(call) {
      const { body } = await offered(call);
      const { id, auth } = await intents.signBond(remembered, call.payer, body);
      const secret = call.hasIdentifier ? `; id=${secretOf(call)}` : "";
      return { id, headers: { "x-machpay-auth": auth + secret } };
    },
    holder: (call) => payOver(held[call.number % HOLDERS], call),
    // A bearer has a channel to itself until it knows whether it was charged.
    async bearer(call) {
      const channel = await until("a bearer's channel is idle", () => idle.pop());
      async function signFrom(counted) {
        channel.total = counted;
        const payment = await payOver(channel, call);
        const end = (isCharged) => {
          if (isCharged) channel.total = payment.amount;
          idle.push(channel);
        };
        return { ...payment, counted, signFrom, end };
      }
      return signFrom(channel.total);
    },
  };
  return { sign, offers, channels: [...held, ...borne] };
}
