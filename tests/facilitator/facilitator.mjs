// Our gateway as a facilitator, and the requests that a seller's paywall makes to it.

import { newAccount, USDC } from "../support/chain.mjs";
import { startGateway } from "../support/gateway.mjs";
import { signPayment } from "../support/payments.mjs";

// `facilitator` adds keys to that table; other options are those of `configure`.
export async function startFacilitator(chain, { facilitator, ...tables } = {}) {
  const payee = facilitator?.payees?.[0] ?? newAccount().address;
  const gateway = await startGateway(chain, {
    facilitator: { assets: [USDC], payees: [payee], ...facilitator },
    ...tables,
  });
  const post = (path, body, headers) =>
    fetch(gateway.url + path, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
  // A verdict, for or against, comes with a 200.
  const ask = (path) => async (body, headers) => {
    const response = await post(path, body, headers);
    if (response.status === 200) return response.json();
    throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
  };
  // A request for 0.001 USDC to the payee. `changes` replace fields of the requirements.
  async function request(payer, changes) {
    const requirements = {
      scheme: "exact",
      network: "eip155:84532",
      asset: USDC,
      amount: "1000",
      payTo: payee,
      maxTimeoutSeconds: 600,
      extra: { name: "USDC", version: "2" },
      ...changes,
    };
    return requestFor(await signPayment(payer, requirements));
  }
  return { ...gateway, payee, post, request, verify: ask("/verify"), settle: ask("/settle") };
}

export const requestFor = (payment) => ({
  x402Version: 2,
  paymentPayload: payment,
  paymentRequirements: payment.accepted,
});
