// The official `batch-settlement` client, server and facilitator, on the test's own chain.

import assert from "node:assert/strict";
import { x402Facilitator } from "@x402/core/facilitator";
import { HTTPFacilitatorClient } from "@x402/core/server";
import { toClientEvmSigner, toFacilitatorEvmSigner } from "@x402/evm";
import { BatchSettlementEvmScheme as BatchClient } from "@x402/evm/batch-settlement/client";
import { BatchSettlementEvmScheme as BatchFacilitator } from "@x402/evm/batch-settlement/facilitator";
import { BatchSettlementEvmScheme as BatchServer } from "@x402/evm/batch-settlement/server";
import { paymentMiddleware, x402ResourceServer } from "@x402/express";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import express from "express";
import { createWalletClient, http, publicActions } from "viem";
import { SCHEME } from "./batch.mjs";
import { newAccount } from "./chain.mjs";
import { paymentId } from "./payments.mjs";
import { startServer } from "./server.mjs";

export const NETWORK = "eip155:84532";

// A client with empty storage. `statuses` has the status of each request that carried a payment.
export function officialBuyer(chain, account) {
  const scheme = new BatchClient(toClientEvmSigner(account, chain.client));
  const statuses = [];
  const watched = async (...args) => {
    const request = new Request(...args);
    const response = await fetch(request);
    if (request.headers.has("payment-signature")) statuses.push(response.status);
    return response;
  };
  const pay = wrapFetchWithPayment(watched, new x402Client().register(NETWORK, scheme));
  return {
    pay,
    statuses,
    refund: (url, amount) => scheme.refund(url, { amount, fetch: watched }),
    async buy(url, calls = 1) {
      const sales = [];
      while (sales.length < calls) {
        const response = await pay(url);
        assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
        sales.push({ id: paymentId(response) });
      }
      return sales;
    },
  };
}

// The official facilitator, as a server in the same process uses it.
export async function officialFacilitator(chain) {
  const account = newAccount();
  await chain.giveGas(account.address);
  const options = { chain: chain.viemChain, transport: http(chain.url), pollingInterval: 25 };
  const client = createWalletClient({ account, ...options }).extend(publicActions);
  const signer = toFacilitatorEvmSigner({ ...client, address: account.address });
  return new x402Facilitator().register(NETWORK, new BatchFacilitator(signer));
}

export function facilitatorAt(url, token) {
  const headers = { authorization: `Bearer ${token}` };
  const createAuthHeaders = async () => ({ verify: headers, settle: headers, supported: headers });
  return new HTTPFacilitatorClient({ url, createAuthHeaders });
}

// Sells `/forecast` and `/broken` for 0.001 USDC, and signs its own claims and refunds.
export async function startBatchServer(facilitator, seller = newAccount().address) {
  const authorizer = newAccount();
  const scheme = new BatchServer(seller, { receiverAuthorizerSigner: authorizer });
  const resourceServer = new x402ResourceServer(facilitator).register(NETWORK, scheme);
  const priced = { accepts: { scheme: SCHEME, price: "$0.001", network: NETWORK, payTo: seller } };
  const app = express();
  app.use(paymentMiddleware({ "GET /forecast": priced, "GET /broken": priced }, resourceServer));
  app.get("/forecast", (_, response) => response.send("sunny"));
  app.get("/broken", (_, response) => response.status(500).send("no forecast"));
  const { url } = await startServer(app);
  const manager = scheme.createChannelManager(facilitator, NETWORK);
  return { forecast: `${url}/forecast`, broken: `${url}/broken`, seller, authorizer, manager };
}
