// Algorand on loopback: algod's API over go-algorand's evaluator. Amounts are in base units.

import { join } from "node:path";
import { ROOT, start, TARGET } from "./process.mjs";

const PYTHON = process.env.FARTHING_ALGORAND_PYTHON ?? join(TARGET, "algorand/bin/python");
const SETTLED = 1;
const REFUNDED = 2;

const toJson = (value) =>
  JSON.stringify(value, (_, field) => (typeof field === "bigint" ? `${field}` : field));

const decodeChannel = ({ deposit, payout, paidOut, deadline, flags, ...terms }) => ({
  ...terms,
  deposit: BigInt(deposit),
  payout: BigInt(payout),
  paidOut: BigInt(paidOut),
  deadline: Number(deadline),
  flags: Number(flags),
  isSettled: (Number(flags) & SETTLED) !== 0,
  isRefunded: (Number(flags) & REFUNDED) !== 0,
});

// With a `token`, the API refuses requests that lack it.
export async function startAlgorand({ token } = {}) {
  const args = ["-m", "algod", ...(token ? [`--token=${token}`] : [])];
  const python = start(PYTHON, args, { cwd: join(ROOT, "tests/support") });
  const [, url] = await python.printed(/listening on (\S+)\n/);

  async function call(path, options) {
    const answer = await fetch(`${url}${path}`, options);
    if (!answer.ok) throw new Error(`algod refused ${path}: ${await answer.text()}`);
    return answer.json();
  }
  const control = (name, request = {}) =>
    call(`/control/${name}`, { method: "POST", body: toJson(request) });

  const headers = token ? { "x-algo-api-token": token } : {};
  const params = await call("/v2/transactions/params", { headers });
  const { asset } = await control("create-asset", { unitName: "USDC" });

  return {
    url,
    genesisHash: params["genesis-hash"],
    asset,
    async newAccount({ algos = 10_000_000n, units = 0n, optedIn = algos > 0 } = {}) {
      if (units > 0 && !optedIn) throw new Error("only an account that opted in can hold units");
      const least = optedIn ? 200_000 : 100_000;
      if ((algos > 0 || optedIn) && algos < least)
        throw new Error(`${algos} is below the account's minimum balance, ${least}`);
      return control("new-account", { algos, units, optedIn, asset });
    },
    balanceOf: async (address, asset = 0) =>
      BigInt((await control("balance", { address, asset })).amount),
    skip: (seconds) => control("skip", { seconds }),
    // The id is in hex.
    async channel(appId, id) {
      const { channel } = await control("channel", { appId, id });
      return channel && decodeChannel(channel);
    },
    // What the account held goes back to the issuer.
    optOut: ({ address }) => control("opt-out", { address, asset }),
    freeze: (address, isFrozen) => control("freeze", { address, asset, isFrozen }),
    // Each is { id, round, type, sender, fee, bytes, matchesSdk }.
    submissions: async () => (await control("submissions")).submissions,
    // The next submission is executed, and its connection cut.
    dropNextAnswer: () => control("drop-next-answer"),
  };
}
