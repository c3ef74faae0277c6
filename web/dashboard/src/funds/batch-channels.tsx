// The wallet's `batch-settlement` channels, and the two ways to get their money back.

import type { BatchChannel, Buyer } from "farthing/rails";
import type { Network } from "../api.js";
import { Button } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, shorten, Time } from "../ui/values.js";
import { useFundsAction } from "./buyer.js";

/** One whose deposit was never made holds nothing, though its signature may still be out. */
const isFunded = ({ unspent, signed, charged }: BatchChannel) =>
  [unspent, signed, charged].some((sum) => !sum.startsWith("0 "));

export function BatchChannels({ buyer, network }: { buyer: Buyer; network: Network }) {
  const load = useLoad(async () => (await buyer.batch.list()).filter(isFunded), [], 5000);
  const action = useFundsAction("batch channels", network, load.reload);
  const refund = ({ id }: BatchChannel) =>
    action.run(`Have channel ${shorten(id)} refunded`, async (buyer) => {
      await buyer.batch.refund(id);
      return "The seller has put the rest back in your wallet.";
    });
  const exit = ({ id, exitAt: before }: BatchChannel) =>
    action.run(`Leave channel ${shorten(id)}`, async (buyer) => {
      const { exitAt } = await buyer.batch.exit(id);
      if (exitAt && before) throw new Error("the wait is not over yet");
      return exitAt
        ? "You are leaving. Withdraw once the wait is over."
        : "The rest is back in your wallet.";
    });
  const button = (words: string, channel: BatchChannel, act: (channel: BatchChannel) => void) => (
    <Button action={action} label={`${words} ${shorten(channel.id)}`} onClick={() => act(channel)}>
      {words}
    </Button>
  );
  return (
    <Card title="Batch channels">
      <Loaded load={load}>
        {(rows) => (
          <>
            <Table<BatchChannel>
              caption="Batch channels"
              rows={rows}
              keyOf={({ id }) => id}
              empty="You have no batch channel. To open one, pick a listing and pay by one."
              columns={{
                Channel: ({ id }) => <Id of={id} />,
                Seller: ({ payTo, url }) => (
                  <>
                    <Id of={payTo} /> <small class="clamped">{new URL(url).host}</small>
                  </>
                ),
                Spent: ({ charged }) => <span class="money">{charged}</span>,
                Left: ({ unspent }) => <span class="money">{unspent}</span>,
                State: ({ exitAt }) => (
                  <>
                    <Badge state={exitAt ? "leaving" : "open"} />{" "}
                    {exitAt && (
                      <small>
                        until <Time at={exitAt} />
                      </small>
                    )}
                  </>
                ),
                "Get it back": (channel) => (
                  <div class="row">
                    {button("Refund", channel, refund)}
                    {button(channel.exitAt ? "Withdraw" : "Leave alone", channel, exit)}
                  </div>
                ),
              }}
            />
            {rows.length > 0 && (
              <small>
                A refund needs the seller, and costs you no gas. Leaving alone needs nobody: it
                costs gas, and takes up to a week.
              </small>
            )}
          </>
        )}
      </Loaded>
      {action.news}
    </Card>
  );
}
