// A storm: thousands of paid calls while processes die, the database and the node fail, the
// gas runs out and the chain forks.

import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { runJson } from "../../support/cli.mjs";
import { exportPayments } from "../../support/export.mjs";
import { configure } from "../../support/gateway.mjs";
import { BATCH, batchAbi, startRailChain } from "../../support/rails.mjs";
import { seeded } from "../../support/seeded.mjs";
import { until } from "../../support/until.mjs";
import { buy, planCalls, refund, wasAnswered } from "./buyers.mjs";
import { DEPOSIT } from "./channel.mjs";
import { planFaults } from "./faults.mjs";
import { CONFIRMATIONS, paymentEvents, startMiner } from "./miner.mjs";
import { startNode } from "./node.mjs";
import { startProviders } from "./providers.mjs";
import { fundRails, openWallets } from "./rails.mjs";
import { Replica } from "./replica.mjs";

// It fixes the calls and the faults. How they interleave is up to the machine.
export const SEED = process.env.FARTHING_STORM_SEED ?? "1";
export const FUNDS = 2_000_000n;
const CALLS = 2500;
const PAYERS = 24;
const BUYERS_AT_ONCE = 48;

// Still on its way, or waiting for its receipt or for its remedy to be booked.
export const isInProgress = ({ status, receipt, served, debt, delivery }) =>
  status === "settled"
    ? !receipt || !(served || debt || delivery === "payout")
    : !["released", "failed"].includes(status);

// What the calls in hand were last told, and what each process last logged.
function describeStall(calls, replicas) {
  const told = ({ way, outcomes }) => `${way}: ${outcomes.at(-1)?.error?.message ?? "nothing"}`;
  const logged = ({ name, current }) => `${name}:\n${current.process.stderr.slice(-1500)}`;
  const waiting = calls.filter(({ hasEnded }) => !hasEnded);
  return [...new Set(waiting.map(told)), ...replicas.map(logged)].join("\n");
}

// The calls never get past a fault's start before the one before it is over, so every fault has
// calls left to hit however slow the machine is.
async function drive(calls, faults, replicas, makeCall) {
  let [started, allowed, isOver] = [0, faults[0].atCall, false];
  const buyer = async () => {
    while (started < calls.length && !isOver) {
      const call = started < allowed && calls[started++];
      if (call) call.hasEnded = await makeCall(call).then(() => true);
      else await sleep(25);
    }
  };
  const saboteur = async () => {
    for (const [index, fault] of faults.entries()) {
      await until(`call ${fault.atCall} starts`, () => started >= fault.atCall).catch((cause) => {
        const seen = describeStall(calls.slice(0, started), replicas);
        throw new Error(`stalled after ${faults[index - 1]?.name}:\n${seen}`, { cause });
      });
      allowed = faults[index + 1]?.atCall ?? calls.length;
      fault.hit = await fault.strike();
    }
  };
  await Promise.all([saboteur(), ...Array.from({ length: BUYERS_AT_ONCE }, buyer)]).finally(() => {
    isOver = true;
  });
}

// Everything is killed once more, when the first refund is in a block and not yet confirmed.
async function refundAll({ chain, replicas, miner }, channels, ask) {
  const filter = { address: BATCH, abi: batchAbi, eventName: "Refunded" };
  const made = (fromBlock) => chain.client.getContractEvents({ ...filter, fromBlock });
  const kill = () => replicas.map((replica) => replica.killAndRestart());
  const killing = miner.atBlockWith(made, kill).then((restarts) => Promise.all(restarts));
  return (await Promise.all([Promise.all(channels.map(ask)), killing]))[0];
}

// A dead gateway's streams are found late, and a reserve refunds later still.
async function untilAtRest(setup, calls, runs, reserve) {
  const broken = calls.filter((call) => call.route === "streamed" && !wasAnswered(call));
  const brokenIds = new Set(broken.flatMap(({ number }) => runs.get(String(number)) ?? []));
  const isOpen = (record) =>
    isInProgress(record) ||
    (record.served && brokenIds.has(record.id)) ||
    (reserve && ["open", "paying"].includes(record.remedy?.status));
  const giveUp = Date.now() + 120_000;
  for (;;) {
    const ledger = await exportPayments(setup);
    if (!ledger.some(isOpen) || Date.now() > giveUp) return ledger;
    await sleep(1500);
  }
}

// `roles` maps each process's name to its role. The store is `postgres`, or SQLite on `disk`.
export async function runStorm({ roles, postgres, disk, hasReserve }) {
  const chain = await startRailChain({ multicall: true });
  const payers = await Promise.all(Array.from({ length: PAYERS }, () => chain.wallet(FUNDS)));
  const providers = await startProviders();
  const node = await startNode(chain, seeded(`node ${SEED}`));
  const reserve = hasReserve ? await chain.wallet(FUNDS) : undefined;
  const setup = await configure(chain, {
    folder: disk?.folder,
    providers: providers.tables,
    reserve: reserve && { key_file: "reserve.key" },
    network: {
      ...{ rpc: [node.url], confirmations: CONFIRMATIONS, poll_ms: 100, rpc_timeout_ms: 30_000 },
      channels: {
        watch_secs: 1,
        collect_after_secs: 2,
        min_deposit: `${Number(DEPOSIT) / 1e6} USDC`,
      },
    },
    gateway: { inclusion_wait_secs: 8 },
    admin: { listen: "127.0.0.1:0", token_file: "admin.token" },
    ...(postgres && { store: { url: await postgres.createDatabase(), connections: 6 } }),
  });
  setup.adminToken = randomUUID();
  writeFileSync(join(setup.folder, "admin.token"), setup.adminToken, { mode: 0o600 });
  if (reserve) writeFileSync(join(setup.folder, "reserve.key"), reserve.key, { mode: 0o600 });
  const { contracts } = await runJson(["deploy", "--config", setup.file]);
  await fundRails(chain, payers, contracts);
  const eventsOn = (rail, fromBlock) => paymentEvents(chain, contracts, rail, fromBlock);
  const miner = await startMiner(chain, node);
  const replicas = Object.entries(roles).map(([name, role]) => new Replica(setup, name, role));
  await Promise.all(replicas.map((replica) => replica.running));
  const gateways = replicas.filter((replica) => replica.sells);

  const wallets = await openWallets(chain, gateways, payers);
  const random = seeded(SEED);
  const calls = planCalls(random, CALLS, payers);
  const parts = { chain, setup, replicas, calls, eventsOn };
  const faults = planFaults(random, { ...parts, postgres, disk, node, providers, miner });
  const { runs } = providers;
  await drive(calls, faults, replicas, (call) => buy(gateways, wallets, call, runs));
  const channels = wallets.channels.filter(({ id }) => calls.some((call) => call.channel === id));
  const refunds = await refundAll({ chain, replicas, miner }, channels, (channel) =>
    refund(gateways, wallets, channel),
  );
  const ledger = await untilAtRest(setup, calls, runs, reserve);
  return { ...parts, payers, reserve, faults, ledger, runs, channels, refunds };
}
