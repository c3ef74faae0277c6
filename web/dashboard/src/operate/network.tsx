// What the node has heard of the agent network.

import { ApiError } from "../api.js";
import { Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import type { Edge, HeardAgent, Operator } from "./client.js";
import { Graph } from "./graph.js";

const MOST_ROWS = 200;

async function read(api: Operator) {
  try {
    const [{ peer }, agents, edges] = await Promise.all([
      api.get<{ peer: string }>("node"),
      api.get<HeardAgent[]>("network/agents"),
      api.get<Edge[]>("network/channels"),
    ]);
    return { own: peer, agents, edges };
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return undefined;
    throw error;
  }
}

function Heard({ own, agents, edges }: { own: string; agents: HeardAgent[]; edges: Edge[] }) {
  const ranked = [...agents].sort((a, b) => Number(b.trust) - Number(a.trust));
  const outlets = (peer: string) => edges.filter(({ from }) => from === peer).length;
  return (
    <>
      <Graph own={own} peers={ranked.map(({ peer }) => peer)} edges={edges} />
      <Table<HeardAgent>
        caption="Agents"
        rows={ranked.slice(0, MOST_ROWS)}
        keyOf={({ peer }) => peer}
        empty="No agent has been heard of."
        columns={{
          Agent: ({ peer }) => <Id of={peer} />,
          Wallet: ({ wallet }) => <Id of={wallet} />,
          Sells: ({ providers }) => (
            <span class="clamped">
              {providers.map(({ provider }) => provider).join(", ") || "nothing"}
            </span>
          ),
          "Channels out": ({ peer }) => outlets(peer),
          Trust: ({ trust }) => trust,
        }}
      />
      {ranked.length > MOST_ROWS && <p class="quiet">These are the {MOST_ROWS} most trusted.</p>}
    </>
  );
}

export function Network({ api }: { api: Operator }) {
  const heard = useLoad(() => read(api), [], 3000);
  return (
    <Card title="Agent network">
      <Loaded load={heard}>
        {(found) =>
          found ? <Heard {...found} /> : <p class="blank">This process runs no node.</p>
        }
      </Loaded>
    </Card>
  );
}
