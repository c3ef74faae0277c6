// The channels that this operator pays or forwards over.

import { useState } from "preact/hooks";
import { Button, useAction } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, Money, shorten, Time } from "../ui/values.js";
import type { Operator, OutgoingChannel } from "./client.js";

export function Outgoing({ api }: { api: Operator }) {
  const [action, [pressed, setPressed]] = [useAction(), useState("")];
  const channels = useLoad(() => api.get<OutgoingChannel[]>("outgoing"), [], 2000);
  function close(id: string) {
    if (!confirm(`Close channel ${shorten(id)}? Its receiver settles it, and the rest comes back.`))
      return;
    setPressed(id);
    action.run("Asking its receiver to settle…", async () => {
      await api.send("POST", `outgoing/${id}/close`).finally(channels.reload);
      return "It is settled, and the rest is back in the wallet.";
    });
  }
  return (
    <Card title="Channels that you pay over">
      <Loaded load={channels}>
        {(rows) => (
          <Table<OutgoingChannel>
            caption="Outgoing channels"
            rows={rows}
            keyOf={({ id }) => id}
            empty="You pay over no channel."
            below={({ id }) => id === pressed && action.news}
            columns={{
              Channel: ({ id }) => <Id of={id} />,
              Receiver: ({ receiver }) => <Id of={receiver} />,
              Deposit: (channel) => <Money {...channel} amount={channel.deposit} />,
              Spent: (channel) => <Money {...channel} amount={channel.spent} />,
              Left: (channel) =>
                channel.state !== "settled" && <Money {...channel} amount={channel.available} />,
              State: ({ id, state, deadline }) => (
                <div class="row">
                  <Badge state={state} />
                  {deadline && state !== "settled" && <Time at={deadline} />}
                  {["active", "closing"].includes(state) && (
                    <Button
                      action={action}
                      label={`Close ${shorten(id)}`}
                      onClick={() => close(id)}
                    >
                      Close
                    </Button>
                  )}
                </div>
              ),
            }}
          />
        )}
      </Loaded>
    </Card>
  );
}
