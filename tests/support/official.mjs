// A seller made only of the official x402 packages, on the test's own chain.

import { x402Facilitator } from "@x402/core/facilitator";
import { HTTPFacilitatorClient } from "@x402/core/server";
import { toFacilitatorEvmSigner } from "@x402/evm";
import { ExactEvmScheme as ExactFacilitator } from "@x402/evm/exact/facilitator";
import { ExactEvmScheme as ExactServer } from "@x402/evm/exact/server";
import { UptoEvmScheme as UptoFacilitator } from "@x402/evm/upto/facilitator";
import { UptoEvmScheme as UptoServer } from "@x402/evm/upto/server";
import { paymentMiddleware, setSettlementOverrides, x402ResourceServer } from "@x402/express";
import { declareEip2612GasSponsoringExtension, EIP2612_GAS_SPONSORING } from "@x402/extensions";
import express from "express";
import { createWalletClient, http, publicActions } from "viem";
import { newAccount } from "./chain.mjs";
import { allowAnyOrigin } from "./seller.mjs";
import { startServer } from "./server.mjs";

const networkOf = (chain) => `eip155:${chain.viemChain.id}`;

// The official facilitator behind the standard HTTP API. It has one relayer, at `address`, so it
// settles one payment at a time. Permit2 payments need `placePermit2`.
export async function startOfficialFacilitator(chain) {
  const account = newAccount();
  await chain.giveGas(account.address);
  const client = createWalletClient({
    account,
    chain: chain.viemChain,
    transport: http(chain.url),
    pollingInterval: 25,
  }).extend(publicActions);
  const signer = toFacilitatorEvmSigner({ ...client, address: account.address });
  const facilitator = new x402Facilitator()
    .register(networkOf(chain), new ExactFacilitator(signer))
    .register(networkOf(chain), new UptoFacilitator(signer))
    .registerExtension(EIP2612_GAS_SPONSORING);

  const app = express().use(express.json());
  app.get("/supported", (_, response) => response.json(facilitator.getSupported()));
  app.post("/verify", async ({ body }, response) => {
    response.json(await facilitator.verify(body.paymentPayload, body.paymentRequirements));
  });
  let lastSettlement = Promise.resolve();
  app.post("/settle", async ({ body }, response) => {
    const settle = () => facilitator.settle(body.paymentPayload, body.paymentRequirements);
    lastSettlement = lastSettlement.then(settle, settle);
    response.json(await lastSettlement);
  });
  return { ...(await startServer(app)), address: account.address };
}

function permit2Routes(network, payTo) {
  const sponsored = (terms) => ({
    accepts: { network, payTo, ...terms },
    extensions: declareEip2612GasSponsoringExtension(),
  });
  const extra = { assetTransferMethod: "permit2" };
  return {
    "GET /metered": sponsored({ scheme: "upto", price: "$0.01" }),
    "GET /permit2": sponsored({ scheme: "exact", price: "$0.001", extra }),
  };
}

// Sells `GET /forecast` and `POST /echo` to any origin for 0.001 USDC, and settles before it
// answers. Without `facilitatorUrl` it starts the official facilitator.
//
// With `permit2` it also sells `GET /metered` by `upto`, charging 1234 units of at most 0.01 USDC,
// and `GET /permit2` by `exact` through Permit2 for 0.001 USDC. Both take an EIP-2612 permit.
export async function startOfficialServer(chain, { facilitatorUrl, permit2 = false } = {}) {
  // The client takes an empty URL to mean a public facilitator.
  const url = facilitatorUrl || (await startOfficialFacilitator(chain)).url;
  const network = networkOf(chain);
  const resourceServer = new x402ResourceServer(new HTTPFacilitatorClient({ url }));
  resourceServer.register(network, new ExactServer());
  const seller = newAccount().address;
  const priced = { accepts: { scheme: "exact", price: "$0.001", network, payTo: seller } };
  const routes = { "GET /forecast": priced, "POST /echo": priced };
  if (permit2) {
    resourceServer.register(network, new UptoServer());
    Object.assign(routes, permit2Routes(network, seller));
  }

  const app = express();
  app.use((request, response, next) => allowAnyOrigin(request, response) || next());
  app.use(paymentMiddleware(routes, resourceServer));
  app.get("/forecast", (_, response) => response.send("sunny"));
  app.post("/echo", express.raw({ type: () => true }), ({ body }, response) => response.send(body));
  if (permit2) {
    app.get("/permit2", (_, response) => response.send("sunny"));
    app.get("/metered", (_, response) => {
      setSettlementOverrides(response, { amount: "1234" });
      response.send("sunny");
    });
  }
  return { ...(await startServer(app)), seller };
}
