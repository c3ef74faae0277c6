// MPP's own TypeScript package, `mppx`, as a buyer and as a seller on the test's chain.

import { randomBytes } from "node:crypto";
import express from "express";
import { Challenge, Credential } from "mppx";
import * as client from "mppx/client";
import * as middleware from "mppx/express";
import * as server from "mppx/server";
import { newAccount, USDC } from "./chain.mjs";
import { startServer } from "./server.mjs";

const authorization = { name: "USDC", version: "2" };

export const mppMethod = (account) => client.evm.charge({ account, authorization });

// A `fetch` that pays.
export const mppxFetch = (account) =>
  client.Mppx.create({ methods: [mppMethod(account)], polyfill: false }).fetch;

export async function challengeOf(url, init) {
  const response = await fetch(url, init);
  await response.arrayBuffer();
  return Challenge.fromResponse(response);
}

// The credential that answers a challenge, as an object.
export const answer = async (account, challenge) =>
  Credential.deserialize(await mppMethod(account).createCredential({ challenge }));

export const present = (url, credential) =>
  fetch(url, { headers: { authorization: Credential.serialize(credential) } });

// A server that settles each authorization on the chain, and pays `seller`.
export async function mppxServer(chain, options, { Mppx } = server) {
  const [seller, relayer] = [newAccount().address, newAccount()];
  await chain.giveGas(relayer.address);
  async function settle({
    payload: { from, to, value, validAfter, validBefore, nonce, signature },
  }) {
    const terms = [from, to, BigInt(value), BigInt(validAfter), BigInt(validBefore), nonce];
    const sent = await chain.sendAs(relayer, "transferWithAuthorization", ...terms, signature);
    return { reference: sent.transactionHash };
  }
  const token = { currency: USDC, chainId: chain.viemChain.id, decimals: 6, authorization };
  const method = server.evm.charge({ ...token, recipient: seller, settle });
  // The method comes with a transport for HTTP, which would win over the server's.
  const methods = [{ ...method, transport: options.transport ?? method.transport }];
  const secretKey = randomBytes(32).toString("hex");
  return { seller, mppx: Mppx.create({ methods, secretKey, realm: "test", ...options }) };
}

// Sells `GET /forecast` for 0.001 USDC, behind its middleware for Express.
export async function startMppxSeller(chain) {
  const { seller, mppx } = await mppxServer(chain, {}, middleware);
  const app = express();
  app.get("/forecast", mppx.charge({ amount: "0.001" }), (_, response) => response.json("sunny"));
  return { ...(await startServer(app)), seller };
}
