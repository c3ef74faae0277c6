// The node's peers, and the channels that pay this seller.

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { Button, useAction } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, Money, shorten } from "../ui/values.js";
import type { IncomingChannel, Operator, Peer } from "./client.js";

export function Peers({ api, children }: { api: Operator; children: ComponentChildren }) {
  const [action, [pressed, setPressed]] = [useAction(), useState("")];
  const channels = useLoad(() => api.get<IncomingChannel[]>("channels"), [], 2000);
  const peers = useLoad(() => api.get<Peer[]>("peers"), [], 2000);
  function settle(id: string) {
    if (!confirm(`Settle channel ${shorten(id)}? It will take no more payments.`)) return;
    setPressed(id);
    action.run("Closing it…", async () => {
      await api.send("POST", `channels/${id}/close`);
      channels.reload();
      return `Channel ${shorten(id)} takes no more payments, and a worker will settle it.`;
    });
  }
  return (
    <>
      <Card title="Channels that pay you">
        <Loaded load={channels}>
          {(rows) => (
            <Table<IncomingChannel>
              caption="Channels"
              rows={rows}
              keyOf={({ id }) => id}
              empty="No channel pays this seller."
              below={({ id }) => id === pressed && action.news}
              columns={{
                Channel: ({ id }) => <Id of={id} />,
                Buyer: ({ sender }) => <Id of={sender} href={`#/operate/payers/${sender}`} />,
                Rail: ({ rail }) => <span class="short">{rail}</span>,
                Deposit: (channel) => <Money {...channel} amount={channel.deposit} />,
                Charged: (channel) => <Money {...channel} amount={channel.charged} />,
                Collected: (channel) => <Money {...channel} amount={channel.collected} />,
                Calls: ({ payments }) => payments,
                State: ({ id, state }) => (
                  <div class="row">
                    <Badge state={state} />
                    {["open", "active"].includes(state) && (
                      <Button
                        action={action}
                        label={`Settle ${shorten(id)}`}
                        onClick={() => settle(id)}
                      >
                        Settle
                      </Button>
                    )}
                  </div>
                ),
              }}
            />
          )}
        </Loaded>
      </Card>
      {children}
      <Card title="Peers">
        <Loaded load={peers}>
          {(rows) => (
            <Table<Peer>
              caption="Peers"
              rows={rows}
              keyOf={({ id, address }) => id + address}
              empty="No peer is known."
              columns={{
                Peer: ({ id }) => <Id of={id} />,
                Address: ({ address }) => <code>{address}</code>,
                Source: ({ source }) => source,
                State: ({ connected }) => <Badge state={connected ? "connected" : "away"} />,
              }}
            />
          )}
        </Loaded>
      </Card>
    </>
  );
}
