// Sellers on Solana: our gateway at its default settings, and the official packages.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { x402Facilitator } from "@x402/core/facilitator";
import { HTTPFacilitatorClient } from "@x402/core/server";
import { paymentMiddleware, x402ResourceServer } from "@x402/express";
import { toFacilitatorSvmSigner } from "@x402/svm";
import { ExactSvmScheme as ExactFacilitator } from "@x402/svm/exact/facilitator";
import { ExactSvmScheme as ExactServer } from "@x402/svm/exact/server";
import express from "express";
import { scratchFolder } from "./cleanup.mjs";
import { writeFile } from "./cli.mjs";
import { pairs, serve } from "./gateway.mjs";
import { decodeHeader, encodeHeader } from "./payments.mjs";
import { allowAnyOrigin } from "./seller.mjs";
import { startServer } from "./server.mjs";
import { instructionsFor, newWallet, write } from "./solana.mjs";
import { DEVNET } from "./solana-node.mjs";
import { until } from "./until.mjs";

export const PRICE = 1000n;
export const OPERATOR_TOKEN = "operator".repeat(5);

// Writes a configuration that sells `GET /forecast`. `network` and `provider` add keys to those, and
// other options are whole tables. The upstream answers as `upstream.answer` does, if that is set.
export async function stock(chain, { network, provider, held, networks, ...tables } = {}) {
  const [folder, feePayer, seller] = [
    scratchFolder(),
    await newWallet(),
    await chain.fundedWallet(0n, held),
  ];
  chain.giveSol(feePayer.address);
  writeFile(join(folder, "id.json"), feePayer.key);
  writeFile(join(folder, "operator.token"), OPERATOR_TOKEN);
  const upstream = await startServer((request, response) =>
    (upstream.answer ?? (() => response.end("sunny")))(response, request),
  );
  const weather = {
    upstream: upstream.url,
    network: "solana-devnet",
    pay_to: seller.address,
    prices: { "GET /forecast": "$0.001" },
    ...provider,
  };
  const config = {
    store: { url: "sqlite://farthing.db" },
    signer: { key_file: "id.json" },
    gateway: { listen: "127.0.0.1:0" },
    admin: { listen: "127.0.0.1:0", token_file: "operator.token" },
    // The node shares a process with the test, and may stall with it.
    networks: {
      "solana-devnet": { rpc: [chain.url], rpc_timeout_ms: 30_000, ...network },
      ...networks,
    },
    ...tables,
    providers: { weather, ...tables.providers },
  };
  const file = join(folder, "farthing.toml");
  const save = () => writeFileSync(file, `${pairs(config).join("\n")}\n`);
  save();
  return { chain, file, folder, config, save, feePayer, seller, upstream };
}

// Starts on such a configuration. Call it again with the result for a restart.
export async function open(setup, options) {
  const [gateway, { chain }] = [await serve(setup, options), setup];
  const forecast = `${gateway.url}/provider/weather/forecast`;
  const shop = {
    ...gateway,
    forecast,
    async offer() {
      const { accepts } = decodeHeader((await fetch(forecast)).headers.get("payment-required"));
      return accepts.find(({ network }) => network === DEVNET);
    },
    // `edit` changes the list of instructions, and `message` the rest.
    async sign(wallet, { edit = (it) => it, message, identifier, ...changes } = {}) {
      const accepted = await shop.offer();
      const instructions = await edit(await instructionsFor(wallet, accepted, changes));
      const transaction = await write(instructions, {
        feePayer: accepted.extra.feePayer,
        blockhash: chain.newest(),
        ...message,
      });
      const extensions = identifier && {
        "payment-identifier": { info: { required: false, id: identifier } },
      };
      return { x402Version: 2, accepted, payload: { transaction }, extensions };
    },
    async send(payment, init) {
      const response = await fetch(forecast, {
        ...init,
        headers: { "payment-signature": encodeHeader(payment) },
      });
      const [{ status, headers }, text] = [response, await response.text()];
      const receipt =
        headers.has("payment-response") && decodeHeader(headers.get("payment-response"));
      const error = headers.has("x-payment-error") ? JSON.parse(text) : {};
      return { status, text, receipt, error, id: headers.get("x-payment-id") ?? error.payment_id };
    },
    buy: async (wallet, changes) => shop.send(await shop.sign(wallet, changes)),
    // Makes the blocks that a payment needs to be final.
    async settled(id) {
      await until(`${id} is in a block`, async () => (await gateway.status(id)).block);
      chain.advance(32);
      return gateway.untilStatus(id, "settled");
    },
    async operator(path, method = "GET") {
      const headers = { authorization: `Bearer ${OPERATOR_TOKEN}` };
      return (await fetch(`${gateway.ready.admin}/${path}`, { method, headers })).json();
    },
  };
  return shop;
}

export const openShop = async (chain, options) => open(await stock(chain, options));

// `facilitator.settle(run, response)` may stand between a request and the official code.
export async function startOfficialFacilitator(chain) {
  const feePayer = await newWallet();
  chain.giveSol(feePayer.address);
  const signer = toFacilitatorSvmSigner(feePayer.signer, { defaultRpcUrl: chain.url });
  const official = new x402Facilitator().register(DEVNET, new ExactFacilitator(signer));
  const app = express().use(express.json());
  app.get("/supported", (_, response) => response.json(official.getSupported()));
  app.post("/verify", async ({ body }, response) => {
    response.json(await official.verify(body.paymentPayload, body.paymentRequirements));
  });
  app.post("/settle", async ({ body }, response) => {
    const run = () => official.settle(body.paymentPayload, body.paymentRequirements);
    await (facilitator.settle?.(run, response) ?? run().then((it) => response.json(it)));
  });
  const facilitator = { ...(await startServer(app)), feePayer };
  return facilitator;
}

// Sells `GET /forecast`, and `GET /invoice` with a memo. With `hints`, its offers name a blockhash.
export async function startOfficialServer(chain, { url, seller, hints = false }) {
  // The client takes an empty URL to mean a public facilitator.
  const server = new x402ResourceServer(new HTTPFacilitatorClient({ url: new URL(url).origin }));
  server.register(DEVNET, new ExactServer(hints ? { rpcUrl: chain.url } : {}));
  const accepts = { scheme: "exact", price: "$0.001", network: DEVNET, payTo: seller.address };
  const routes = {
    "GET /forecast": { accepts },
    "GET /invoice": { accepts: { ...accepts, extra: { memo: "№ 7 ".repeat(40) } } },
  };
  const app = express();
  app.use((request, response, next) => allowAnyOrigin(request, response) || next());
  app.use(paymentMiddleware(routes, server));
  app.get(["/forecast", "/invoice"], (_, response) => response.send("sunny"));
  return { ...(await startServer(app)), seller };
}
