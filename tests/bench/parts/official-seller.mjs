// The official middleware and facilitator in one process, which is the fastest way to run them.
// It is a program of its own, since `node:test` slows every promise of its process.
//
// It reads RPC_URL, RELAYER_KEY and PAY_TO, and its argument is the scheme.

import { x402Facilitator } from "@x402/core/facilitator";
import { toFacilitatorEvmSigner } from "@x402/evm";
import { BatchSettlementEvmScheme as BatchFacilitator } from "@x402/evm/batch-settlement/facilitator";
import { BatchSettlementEvmScheme as BatchServer } from "@x402/evm/batch-settlement/server";
import { ExactEvmScheme as ExactFacilitator } from "@x402/evm/exact/facilitator";
import { ExactEvmScheme as ExactServer } from "@x402/evm/exact/server";
import { paymentMiddleware, x402ResourceServer } from "@x402/express";
import express from "express";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { listen, relayer } from "./node-seller.mjs";

const [{ PAY_TO }, scheme] = [process.env, process.argv[2]];
const network = `eip155:${relayer.chain.id}`;
const signer = toFacilitatorEvmSigner({ ...relayer, address: relayer.account.address });

const receiverAuthorizerSigner = privateKeyToAccount(generatePrivateKey());
const [settling, selling] =
  scheme === "exact"
    ? [new ExactFacilitator(signer), new ExactServer()]
    : [new BatchFacilitator(signer), new BatchServer(PAY_TO, { receiverAuthorizerSigner })];
const facilitator = new x402Facilitator().register(network, settling);
const seller = new x402ResourceServer(facilitator).register(network, selling);
const accepts = { scheme, price: "$0.001", network, payTo: PAY_TO };

const app = express()
  .use(paymentMiddleware({ "GET /forecast": { accepts } }, seller))
  .get("/forecast", (_, response) => response.send("sunny"))
  .post("/collect", async (_, response) => {
    await selling.createChannelManager(facilitator, network).claimAndSettle();
    response.end();
  });
listen(app);
