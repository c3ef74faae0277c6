// The faults of a storm. Each waits for work to hit, and its `strike` returns how much it hit.

import { setTimeout as sleep } from "node:timers/promises";
import { encodePacked, keccak256, parseEther } from "viem";
import { setReadOnly } from "../../support/postgres-faults.mjs";
import { RAILS } from "../../support/rails.mjs";
import { until } from "../../support/until.mjs";
import { CONFIRMATIONS } from "./miner.mjs";
import { SPELLS } from "./node.mjs";
import { BATCHED } from "./rails.mjs";

// Gas for a few payments.
const LOW_GAS = { value: parseEther("0.0005"), secs: 12 };

// Runs `work` in the very turn in which `emitter` next emits `name`.
async function atNext(emitter, name, work) {
  let result;
  emitter.once(name, () => {
    result = [work()];
  });
  await until(`the next ${name}`, () => result);
  return result[0];
}

// The id under which the ledger follows a channel's nth claim.
function claimId(channel, number) {
  const packed = encodePacked(["string", "bytes32", "uint64"], ["collection", channel, number]);
  return `inv_${keccak256(packed).slice(2, 42)}`;
}

export function planFaults(random, storm) {
  const { chain, setup, node, replicas, postgres, disk, providers, miner, calls, eventsOn } = storm;
  const gateways = replicas.filter((replica) => replica.sells);

  // The moments before and after a commit.
  const whileProviderRuns = (gateway, work) =>
    atNext(providers.calls, `call from ${gateway.current.url}`, work);
  const whileStreaming = (gateway, work) => atNext(gateway, "stream", work);

  const unsettled = async () => {
    const { admin } = gateways[0].current.ready;
    const headers = { authorization: `Bearer ${gateways[0].setup.adminToken}` };
    const answer = await fetch(`${admin}/payments?status=settling&limit=1000`, { headers });
    return (await answer.json()).payments.length;
  };

  const killSeller = (gateway, moment) =>
    moment(gateway, async () => {
      const hit = gateway.inHand;
      await gateway.killAndRestart();
      return hit;
    });

  // Blocks go on while the processes start again, so that transactions are mined behind their backs.
  async function killSettlers(victims) {
    const hit = await miner.whileSettling(unsettled, () => {
      for (const victim of victims) victim.killAndRestart();
    });
    await Promise.all(victims.map((victim) => victim.running));
    return hit;
  }

  const loseDatabase = (spoil, mend) => () =>
    whileProviderRuns(gateways[0], async () => {
      const hit = gateways.reduce((sum, gateway) => sum + gateway.inHand, 0);
      await spoil();
      for (const { current } of gateways) {
        const isOut = async () => (await fetch(`${current.url}/ready`)).status === 503;
        await until("the gateway misses its database", isOut);
      }
      await mend();
      for (const { current } of gateways) {
        const isBack = async () => (await fetch(`${current.url}/ready`)).ok;
        await until("the gateway has its database again", isBack);
      }
      return hit;
    });

  // It begins with a transaction in flight, so that payments settle behind the sellers' backs.
  async function spell(secs, begin, end) {
    const hit = await miner.whileSettling(unsettled, begin);
    await sleep(secs * 1000);
    await end();
    const isWell = async () => {
      const { problems = [] } = await (await fetch(`${gateways[0].current.url}/ready`)).json();
      return !problems.includes("unhealthy");
    };
    await until("the relayer is well again", isWell);
    return hit;
  }

  async function limitNode({ secs, manner }) {
    const [usual, refused] = [node.manner, node.refused];
    const set = (manner) => () => Object.assign(node, { manner });
    const hit = await spell(secs, set(manner()), set(usual));
    return node.refused > refused ? hit : 0;
  }

  function starveRelayer() {
    const { address } = setup.relayer;
    const drain = () => chain.client.setBalance({ address, value: LOW_GAS.value });
    return spell(LOW_GAS.secs, drain, () => chain.giveGas(address));
  }

  // A reorganisation tests nothing unless the ledger had believed in the block.
  function reorganise(rail, depth) {
    // The token's events include those of channels' deposits.
    const callOf = ({ mark }) => calls.find(({ payment }) => payment?.mark === mark);
    const eventsFrom = async (block) =>
      (await eventsOn(rail, block)).filter((event) => rail !== "exact" || callOf(event));
    return miner.reorganise(depth, eventsFrom, async ([event]) => {
      let ids = [callOf(event)?.id ?? event.mark];
      if (rail === BATCHED) {
        const { length } = (await eventsFrom(0n)).filter(({ mark }) => mark === event.mark);
        // A claim that was given up has a number, and no event.
        ids = [0, 1, 2].map((missed) => claimId(event.mark, BigInt(length + missed)));
      }
      const isNoticed = async () =>
        (await Promise.all(ids.map(gateways[0].current.status))).some(({ block }) => block);
      await until(`the ledger has ${ids[0]} in a block`, isNoticed);
    });
  }

  const faults = [];
  const add = (name, strike) => faults.push({ name, strike });
  for (const moment of [whileProviderRuns, whileStreaming]) {
    for (const replica of replicas) {
      const kill = () => (replica.sells ? killSeller(replica, moment) : killSettlers([replica]));
      add(`SIGKILL of ${replica.name}`, kill);
    }
    // Whichever worker leads, this kills it with a transaction in flight.
    add("SIGKILL of everything", () => killSettlers(replicas));
  }
  for (const [index, rail] of random.shuffle(RAILS).entries()) {
    add(`reorganisation of ${rail}`, () => reorganise(rail, 1 + (index % (CONFIRMATIONS - 1))));
    if (postgres && index > 0)
      add("crash of the database", loseDatabase(postgres.crash, postgres.start));
  }
  for (const [name, limit] of Object.entries(SPELLS)) add(name, () => limitNode(limit));
  add("low gas", starveRelayer);
  if (postgres) {
    const set = (isReadOnly) => () => setReadOnly(setup.config.store.url, isReadOnly);
    add("read-only database", loseDatabase(set(true), set(false)));
  } else {
    add("full disk", loseDatabase(disk.fill, disk.clear));
  }

  // Each has a stretch of the calls to itself, and begins in the first quarter of it.
  const stretch = Math.floor(calls.length / (faults.length + 1));
  return random.shuffle(faults).map((fault, index) => {
    const atCall = (index + 1) * stretch + random.below(Math.floor(stretch / 4));
    // Whatever the seed, each gateway then has some streams to send.
    for (let n = 1; n <= 6; n++) {
      Object.assign(calls[atCall + 10 * n], { route: "streamed", firstGateway: n % 2 });
    }
    return { ...fault, atCall };
  });
}
