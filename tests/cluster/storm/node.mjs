// The sellers' node in a storm. It always limits logs to ten blocks, and has worse spells.

import { startFlakyNode } from "../../support/flaky-node.mjs";
import { both, HOSTED, kind, NO_BACKEND, tenBlocksOfLogs } from "../../support/hosted-nodes.mjs";

export const SPELLS = {
  "rate limit": { secs: 8, manner: HOSTED["Infura's free plan"] },
  "lagging node": { secs: 8, manner: HOSTED["a lagging geth"] },
  // Longer than a withheld answer's lease, and than a dead gateway's streams go unnoticed.
  "long outage": { secs: 40, manner: () => () => NO_BACKEND },
};

export async function startNode(chain, random) {
  const underWay = new Set();
  const luck = () => random.below(1000) / 1000;
  let pause;

  async function relay(call, forward) {
    while (pause) await pause.catch(() => {});
    const answer = forward(call);
    underWay.add(answer);
    return answer.finally(() => underWay.delete(answer));
  }

  const node = await startFlakyNode(chain, async (call, forward, response) => {
    const { status, ...answer } = await both(node.manner, tenBlocksOfLogs)(
      { params: [], ...call },
      (passed) => relay(passed, forward),
      { head: node.head, random: luck },
    );
    if (status) node.refused++;
    response.writeHead(status ?? 200, { "content-type": "application/json" });
    return answer;
  });
  return Object.assign(node, {
    manner: kind,
    head: 0,
    refused: 0,
    // Runs `work` while no call is at the chain.
    async alone(work) {
      pause = Promise.allSettled(underWay).then(work);
      try {
        return await pause;
      } finally {
        pause = undefined;
      }
    },
  });
}
