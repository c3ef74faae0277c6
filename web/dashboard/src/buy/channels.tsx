// The channels that this browser pays over, and the ways out of one.

import { type Channel, type ChannelStatus, listChannels, loadChannel } from "farthing";
import { useState } from "preact/hooks";
import { loadChannels } from "../modules.js";
import { chainIdOf, isSame, useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Field, Form } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card, Heading } from "../ui/page.js";
import { Badge, Facts, shorten, Time } from "../ui/values.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { LostChannel } from "./lost-channel.js";
import { withSymbol } from "./price.js";

function duration(secs: number): string {
  const [count, unit] =
    secs < 7200
      ? [secs / 60, "minutes"]
      : secs < 172_800
        ? [secs / 3600, "hours"]
        : [secs / 86_400, "days"];
  return `${Math.ceil(count)} ${unit}`;
}

function ChannelCard({ status, onChange }: { status: ChannelStatus; onChange(): void }) {
  const [session, action, [receipts, setReceipts]] = [useSession(), useAction(), useState("")];
  const chainId = chainIdOf(status.network);
  const token = useSettings().networks.find((network) => network.chainId === chainId)?.token;
  const act = (
    waiting: string,
    done: string | undefined,
    work: (channel: Channel) => Promise<unknown>,
  ) =>
    action.run(waiting, async () => {
      const channel = await loadChannel(status.id, { wallet: session.account(chainId) });
      await work(channel).finally(onChange);
      const { refundDue } = await channel.status();
      if (done && refundDue.amount !== "0")
        throw new Error(
          `the token refused the refund of ${refundDue.price}, which the channel still holds`,
        );
      return done;
    });
  const approve = "Approve the transaction in your wallet…";
  const isOpen = status.state === "open" || status.state === "active";
  const isLeaving = status.state === "closing" || status.state === "disputed";
  const isOwed = status.refundDue.amount !== "0";
  const isOver = status.state === "settled";
  return (
    <Card title={`Channel ${shorten(status.id)}`} aside={<Badge state={status.state} />}>
      <Facts
        of={{
          Providers: status.providers.join(", "),
          Deposit: status.deposit.price,
          Spent: status.spent.price,
          Unanswered: status.pending.amount !== "0" && status.pending.price,
          Left: !isOver && status.available.price,
          "Refund due": isOwed && status.refundDue.price,
          From: <code>{status.sender}</code>,
          To: <code>{status.payTo}</code>,
          "Withdraw after": !isOver && status.deadline && <Time at={status.deadline * 1000} />,
        }}
      />
      <WithWallet chainId={chainId} to="manage it">
        {!isOver && !isSame(session.address, status.sender) && (
          <p class="notice warn">
            Another account opened it. Switch to that one to add to it or to leave alone.
          </p>
        )}
        <div class="row">
          {!isOver && (
            <Button
              action={action}
              onClick={() =>
                act(
                  "Asking the seller to settle…",
                  "It is settled, and the rest is back in the wallet that opened it.",
                  (it) => it.close(),
                )
              }
            >
              Close and refund
            </Button>
          )}
          {!isOver && !status.deadline && (
            <Button
              action={action}
              onClick={() =>
                act(approve, "You are leaving. Withdraw once the wait is over.", (it) => it.exit())
              }
            >
              Leave alone
            </Button>
          )}
          {((isLeaving && status.deadline) || isOwed) && (
            <Button
              action={action}
              onClick={() =>
                act(approve, "The rest is back in the wallet that opened it.", (it) =>
                  it.withdraw(),
                )
              }
            >
              Withdraw
            </Button>
          )}
          <Button
            action={action}
            onClick={() => act("Reading the chain…", "It is up to date.", (it) => it.refresh())}
          >
            Refresh
          </Button>
          <Button
            action={action}
            onClick={() =>
              act("Reading…", undefined, async (it) =>
                setReceipts(JSON.stringify(await it.receipts())),
              )
            }
          >
            Show receipts
          </Button>
        </div>
        {isOpen && (
          <small>
            Closing needs the seller, and costs you no gas. Leaving alone needs nobody: it costs
            gas, and takes {duration(status.challengeSecs)}.
          </small>
        )}
        {isOpen && token && (
          <Form
            onSubmit={(value) =>
              act(approve, "The deposit has grown.", (it) =>
                it.topUp(withSymbol(value("more"), token)),
              )
            }
          >
            <Field name="more" label={`Add to the deposit, in ${token.symbol}`} required />
            <div class="row">
              <Button action={action}>Top up</Button>
            </div>
          </Form>
        )}
      </WithWallet>
      {action.news}
      {receipts && <textarea readOnly rows={6} aria-label="Receipt chain" value={receipts} />}
    </Card>
  );
}

export function Channels() {
  const channels = useLoad(() => loadChannels().then(listChannels), [], 2000);
  return (
    <>
      <Heading title="Channels">
        Deposits that pay for calls with no prompt and no gas. Their records are in this browser, so
        close them before you clear its data. Batch channels are under <a href="#/funds">Funds</a>.
      </Heading>
      <Loaded load={channels}>
        {(all) =>
          all.length === 0 ? (
            <p class="card blank">
              You have no channel. To open one, pick a listing and pay by channel.
            </p>
          ) : (
            <div class="columns">
              {all.map((status) => (
                <ChannelCard key={status.id} status={status} onChange={channels.reload} />
              ))}
            </div>
          )
        }
      </Loaded>
      <LostChannel />
    </>
  );
}
