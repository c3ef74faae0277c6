// The channels that this browser pays over, and the ways out of one.

import { type Channel, type ChannelStatus, listChannels, loadChannel } from "farthing";
import { useMemo, useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import { loadChannels } from "../modules.js";
import { chainIdOf, isSame, useSettings } from "../site.js";
import { Button } from "../ui/action.js";
import { Id } from "../ui/copying.js";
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
  const [session, [receipts, setReceipts], chainId] = [
    useSession(),
    useState(""),
    chainIdOf(status.network),
  ];
  const [action, adding] = [
    useWalletAction(`channel ${status.id}`, chainId),
    useWalletAction(`top up ${status.id}`, chainId),
  ];
  const token = useSettings().networks.find((network) => network.chainId === chainId)?.token;
  const act = (
    title: string,
    done: string | undefined,
    work: (channel: Channel) => Promise<unknown>,
    by = action,
  ) =>
    by.run(`${title} channel ${shorten(status.id)}`, async (wallet) => {
      const channel = await loadChannel(status.id, { wallet });
      await work(channel).finally(onChange);
      const { refundDue } = await channel.status();
      if (done && refundDue.amount !== "0")
        throw new Error(
          `the token refused the refund of ${refundDue.price}, which the channel still holds`,
        );
      return done;
    });
  const isOpen = status.state === "open" || status.state === "active";
  const isLeaving = status.state === "closing" || status.state === "disputed";
  const isOwed = status.refundDue.amount !== "0";
  const isOver = status.state === "settled";
  return (
    <Card title={`Channel ${shorten(status.id)}`} aside={<Badge state={status.state} />}>
      <Facts
        of={{
          Id: <Id of={status.id} />,
          Providers: status.providers.join(", "),
          Deposit: status.deposit.price,
          Spent: status.spent.price,
          Unanswered: status.pending.amount !== "0" && status.pending.price,
          Left: !isOver && status.available.price,
          "Refund due": isOwed && status.refundDue.price,
          From: <Id of={status.sender} />,
          To: <Id of={status.payTo} />,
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
                  "Close",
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
                act("Leave", "You are leaving. Withdraw once the wait is over.", (it) => it.exit())
              }
            >
              Leave alone
            </Button>
          )}
          {((isLeaving && status.deadline) || isOwed) && (
            <Button
              action={action}
              onClick={() =>
                act("Withdraw from", "The rest is back in the wallet that opened it.", (it) =>
                  it.withdraw(),
                )
              }
            >
              Withdraw
            </Button>
          )}
          <Button
            action={action}
            onClick={() => act("Refresh", "It is up to date.", (it) => it.refresh())}
          >
            Refresh
          </Button>
          <Button
            action={action}
            onClick={() =>
              act("Read the receipts of", undefined, async (it) =>
                setReceipts(JSON.stringify(await it.receipts())),
              )
            }
          >
            Show receipts
          </Button>
        </div>
        {action.news}
        {status.state === "proposed" && (
          <small>
            Its deposit is on the chain. Your next call to its seller finishes opening it.
          </small>
        )}
        {isOpen && (
          <small>
            Closing needs the seller, and costs you no gas. Leaving alone needs nobody: it costs
            gas, and takes {duration(status.challengeSecs)}.
          </small>
        )}
        {isOpen && token && (
          <Form
            onSubmit={(value) =>
              act(
                "Top up",
                "The deposit has grown.",
                (it) => it.topUp(withSymbol(value("more"), token)),
                adding,
              )
            }
          >
            <Field name="more" label={`Add to the deposit, in ${token.symbol}`} required />
            <div class="row">
              <Button action={adding}>Top up</Button>
            </div>
          </Form>
        )}
        {adding.news}
      </WithWallet>
      {receipts && <textarea readOnly rows={6} aria-label="Receipt chain" value={receipts} />}
    </Card>
  );
}

/** Brings each channel that is not over up to date with the chain, while the wallet is on that. */
function useChain(): void {
  const session = useSession();
  const loaded = useMemo(() => new Map<string, Channel>(), [session.info, session.address]);
  async function refresh({ id, network, state }: ChannelStatus) {
    const wallet = session.node(chainIdOf(network));
    if (!wallet || state === "settled") return;
    const channel = loaded.get(id) ?? (await loadChannel(id, { wallet }));
    loaded.set(id, channel);
    await channel.refresh();
  }
  const refreshAll = async () =>
    Promise.allSettled((await loadChannels().then(listChannels)).map(refresh));
  useLoad(refreshAll, [session.address, session.chainId], 4000);
}

/** A deposit that was declined leaves only a key, which the next one uses. */
const isFunded = ({ state, deposit }: ChannelStatus) =>
  state !== "proposed" || deposit.amount !== "0";

export function Channels() {
  const channels = useLoad(
    async () => (await loadChannels().then(listChannels)).filter(isFunded),
    [],
    2000,
  );
  useChain();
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
