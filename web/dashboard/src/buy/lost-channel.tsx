// Leaving a channel that this browser has no record of.

import { type ChannelExit, exitChannel, withdrawChannel } from "farthing";
import { useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import { loadChannels } from "../modules.js";
import { useSettings } from "../site.js";
import { Button } from "../ui/action.js";
import { Choice, Field, Form } from "../ui/form.js";
import { Card } from "../ui/page.js";
import { formatTime } from "../ui/values.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";

const STEPS = { exit: "Begin to leave it", withdraw: "Take the deposit back, after the wait" };

function describe({ state, refundDue, deadline }: ChannelExit): string {
  if (refundDue !== "0")
    throw new Error("the token refused the refund, which the channel still holds");
  if (state === "settled")
    return "It is settled, and the rest is back in the wallet that opened it.";
  const at = formatTime((deadline ?? 0) * 1000);
  return `You are leaving. Keep the id, and take the deposit back after ${at}.`;
}

function Leaving({ chainId }: { chainId: number }) {
  const action = useWalletAction("lost channel", chainId);
  const [step, setStep] = useState<keyof typeof STEPS>("exit");
  const send = (id: string) =>
    void action.run("Leave a channel by its id", async (wallet) => {
      await loadChannels();
      const leave = step === "exit" ? exitChannel : withdrawChannel;
      return describe(await leave(id.trim(), { wallet }));
    });
  return (
    <Card title="A channel that is not listed">
      <WithWallet chainId={chainId} to="leave it">
        <Form onSubmit={(value) => send(value("channel"))}>
          <Field
            name="channel"
            label="Channel's id"
            hint="It is the first topic of the Opened event, in the transaction of your deposit. Use the wallet and the network that made it."
            required
          />
          <Choice legend="Step" options={STEPS} value={step} onChange={setStep} />
          <div class="row">
            <Button action={action}>Send</Button>
          </div>
        </Form>
      </WithWallet>
      {action.news}
    </Card>
  );
}

export function LostChannel() {
  const [{ networks }, session, [isOpen, setOpen]] = [useSettings(), useSession(), useState(false)];
  const network = networks.find(({ chainId }) => chainId === session.chainId) ?? networks[0];
  if (!network) return null;
  if (isOpen) return <Leaving chainId={network.chainId} />;
  return (
    <div class="row">
      <Button onClick={() => setOpen(true)}>Recover a channel by its id</Button>
    </div>
  );
}
