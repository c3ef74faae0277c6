// Signing a feedbackAuth by hand, for a buyer whose gateway gave it none.

import { feedbackCount, signFeedbackAuth } from "farthing/market";
import { useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import { isSame, usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Field, Form, type Values } from "../ui/form.js";
import { Dialog } from "../ui/page.js";

export function FeedbackAuthDialog({ agentId, onClose }: { agentId: number; onClose(): void }) {
  const [{ market }, [blob, setBlob]] = [usePlace(), useState("")];
  const action = useWalletAction(`feedbackAuth ${agentId}`, market.chainId);
  const sign = (value: Values) =>
    action.run(`Let a buyer rate agent ${agentId}`, async (signer) => {
      setBlob("");
      const clientAddress = value("client").trim();
      if (isSame(clientAddress, signer.address))
        throw new Error("an owner cannot rate its own agent");
      const given = await feedbackCount(agentId, clientAddress, { market, rpc: signer });
      const [{ chainId, reputation }, indexLimit] = [market, given + Number(value("count"))];
      const expiry = Math.floor(Date.now() / 1000) + Number(value("days")) * 86_400;
      setBlob(
        (
          await signFeedbackAuth(
            { chainId, reputation, agentId, clientAddress, indexLimit, expiry },
            { signer },
          )
        ).blob,
      );
      return "Signed. Send this text to the buyer, who can paste it under Verify.";
    });
  return (
    <Dialog title={`Let a buyer rate agent ${agentId}`} onClose={onClose}>
      <p class="quiet">
        This signs a feedbackAuth. It costs no gas, and cannot be taken back before it expires.
      </p>
      <Form onSubmit={sign}>
        <Field name="client" label="Buyer's address" required />
        <div class="fields">
          <Field name="count" label="More ratings" range={[1, 1000]} initial={1} required />
          <Field name="days" label="Days that it lasts" range={[1, 365]} initial={30} required />
        </div>
        <div class="row">
          <Button action={action}>Sign</Button>
        </div>
      </Form>
      {action.news}
      {blob && <textarea readOnly rows={6} aria-label="feedbackAuth" value={blob} />}
    </Dialog>
  );
}
