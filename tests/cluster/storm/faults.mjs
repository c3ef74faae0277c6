// The faults of a storm. Each waits for work to hit, and its `strike` returns how much it hit.

import { until } from "../../support/until.mjs";
import { CONFIRMATIONS } from "./miner.mjs";

// Runs `work` in the very turn in which `emitter` next emits `name`.
async function atNext(emitter, name, work) {
  let result;
  emitter.once(name, () => {
    result = [work()];
  });
  await until(`the next ${name}`, () => result);
  return result[0];
}

export function planFaults(random, { replicas, postgres, providers, miner, calls }) {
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
    const hit = await miner.whileSettling(async () => {
      const count = await unsettled();
      for (const victim of victims) victim.killAndRestart();
      return count;
    });
    await Promise.all(victims.map((victim) => victim.running));
    return hit;
  }

  const crashDatabase = () =>
    whileProviderRuns(gateways[0], async () => {
      const hit = gateways.reduce((sum, gateway) => sum + gateway.inHand, 0);
      await postgres.crash();
      for (const { current } of gateways) {
        const isOut = async () => (await fetch(`${current.url}/ready`)).status === 503;
        await until("the gateway misses its database", isOut);
      }
      await postgres.start();
      return hit;
    });

  // A reorganisation tests nothing unless the ledger had believed in the block.
  async function noticed([event]) {
    const { id } = calls.find(
      (call) => call.payment?.payload.authorization.nonce === event.args.nonce,
    );
    const isNoticed = async () => (await gateways[0].current.status(id)).block;
    await until(`the ledger has ${id} in a block`, isNoticed);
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
  for (let depth = 1; depth < CONFIRMATIONS; depth++) {
    add("reorganisation", () => miner.reorganise(depth, noticed));
    if (postgres) add("crash of the database", crashDatabase);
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
