// `mppx` behind its middleware for Express, with a relayer that settles many payments at once.
// It is a program of its own, since `node:test` slows every promise of its process.
//
// It reads RPC_URL, RELAYER_KEY and PAY_TO.

import { randomBytes } from "node:crypto";
import express from "express";
import { Mppx } from "mppx/express";
import { evm } from "mppx/server";
import { parseAbi } from "viem";
import { listen, relayer } from "./node-seller.mjs";

const USDC = "0x036CbD53842c5426634e7929541eC2318f3dCF7e";
const abi = parseAbi([
  "function transferWithAuthorization(address, address, uint256, uint256, uint256, bytes32, bytes)",
]);

// `mppx` leaves settling to its user. This does the least that is safe: it sends, and reads the receipt.
async function settle({ payload: { from, to, value, validAfter, validBefore, nonce, signature } }) {
  const args = [from, to, BigInt(value), BigInt(validAfter), BigInt(validBefore), nonce, signature];
  const call = { address: USDC, abi, functionName: "transferWithAuthorization", args };
  const hash = await relayer.writeContract(call);
  const { status } = await relayer.waitForTransactionReceipt({ hash, checkReplacement: false });
  if (status !== "success") throw new Error(`${hash} reverted`);
  return { reference: hash };
}

const token = { currency: USDC, chainId: relayer.chain.id, decimals: 6 };
const authorization = { name: "USDC", version: "2" };
const methods = [evm.charge({ ...token, authorization, recipient: process.env.PAY_TO, settle })];
const mppx = Mppx.create({ methods, secretKey: randomBytes(32).toString("hex"), realm: "bench" });

const priced = mppx.charge({ amount: "0.001" });
listen(express().get("/forecast", priced, (_, response) => response.send("sunny")));
