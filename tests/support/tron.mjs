// An anvil chain behind a stand-in for java-tron's HTTP API.
//
// It runs the EVM, not the TVM: energy is anvil's gas, a block is made only when anvil mines one,
// and nobody has staked for energy or bandwidth.

import { startChain } from "./chain.mjs";
import { readBody, startServer } from "./server.mjs";
import { apiOf } from "./tron-api.mjs";
import { openBroadcasts } from "./tron-broadcast.mjs";
import { base58 } from "./tron-encoding.mjs";
import { CHAIN_ID, openLedger } from "./tron-ledger.mjs";
import { placeUsdt, USDT } from "./tron-usdt.mjs";

// Fits TRON's 64 bits, and still pays for what a test sends straight to anvil.
const PLENTY_SUN = 10n ** 18n;

// A balance is a JSON number, even one that a double cannot hold.
const stringify = (answer) =>
  JSON.stringify(answer, (_, value) => (typeof value === "bigint" ? `${value}n` : value)).replace(
    /"balance":"(\d+)n"/,
    '"balance":$1',
  );

// `submissions` has each decoded broadcast, with the `code` that it was answered with.
export async function startTron(options) {
  const anvilArgs = ["--base-fee", "0", "--gas-limit", "400000000", "--disable-code-size-limit"];
  const chain = await startChain({ ...options, chainId: CHAIN_ID, anvilArgs });
  const giveTrx = (address, sun) => chain.client.setBalance({ address, value: BigInt(sun) });
  chain.giveGas = (address) => giveTrx(address, PLENTY_SUN);
  const ledger = openLedger(chain);
  const { broadcast, submissions } = openBroadcasts(chain, ledger);
  const paths = apiOf(ledger, broadcast);
  const dropping = new Set();
  let lastAnswer = Promise.resolve();

  async function answer(path, body) {
    try {
      const request = JSON.parse(body || "{}");
      if (request.visible) throw new Error("the stand-in has hex addresses only");
      return await paths.get(path)(request);
    } catch (error) {
      return { Error: `class java.lang.IllegalArgumentException : ${error.message}` };
    }
  }

  async function serve(request, response) {
    if (!paths.has(request.url)) return response.writeHead(404).end();
    const body = String(await readBody(request));
    // One at a time, so that no request sees a creation half done.
    lastAnswer = lastAnswer.then(() => answer(request.url, body));
    const text = stringify(await lastAnswer);
    if (dropping.delete(request.url)) return response.destroy();
    response.writeHead(200, { "content-type": "application/json" }).end(`${text}\n`);
  }

  const server = await startServer((request, response) =>
    serve(request, response).catch(() => response.destroy()),
  );
  return Object.assign(chain, {
    tronUrl: server.url,
    tronRequests: server.requests,
    usdt: USDT,
    base58,
    submissions,
    giveTrx,
    giveUsdt: await placeUsdt(chain),
    // The next request to `path` takes effect, and its connection is cut in place of an answer.
    dropNextAnswer: (path = "/wallet/broadcasthex") => void dropping.add(path),
  });
}
