// Checking a receipt that someone pastes.

import { feedbackTransaction, type Market, type SignedFeedbackAuth } from "farthing/market";
import { useRef, useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import { isSame, useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, TextArea, type Values } from "../ui/form.js";
import { Card, Heading } from "../ui/page.js";
import { Facts } from "../ui/values.js";
import { useSession } from "../wallet/session.js";
import { examine, type Finding } from "./examine.js";

function Rate({
  auth,
  market,
  isUsable,
  onDone,
}: {
  auth: SignedFeedbackAuth;
  market: Market;
  isUsable: boolean;
  onDone(): void;
}) {
  const action = useWalletAction(`rate agent ${auth.agentId}`, auth.chainId);
  async function rate(value: Values) {
    const score = Number(value("score"));
    const prepare = () => feedbackTransaction(auth, { score });
    if (await action.send(`Rate agent ${auth.agentId}`, { kind: "rate", market, score }, prepare))
      onDone();
  }
  if (!isUsable) return action.news;
  return (
    <Form onSubmit={rate}>
      <Field name="score" label="Score, 0 to 100" range={[0, 100]} required />
      <div class="row">
        <Button action={action}>Rate</Button>
      </div>
      {action.news}
    </Form>
  );
}

export function Verify() {
  const [{ gateway }, session, action, [finding, setFinding]] = [
    useSettings(),
    useSession(),
    useAction(),
    useState<Finding>(),
  ];
  // What the verdict is about. One that comes after the text has changed is dropped.
  const asked = useRef<[string, string]>(null);
  const check = (input = asked.current) =>
    void action.run("Checking…", async () => {
      asked.current = input;
      const found = input && (await examine(...input, session));
      if (asked.current === input) setFinding(found ?? undefined);
      return undefined;
    });
  function forget() {
    asked.current = null;
    setFinding(undefined);
    action.clear();
  }
  return (
    <>
      <Heading title="Verify">
        Paste a payment's receipt or status, a seller's receipt, a feedbackAuth or a channel's
        receipt chain.
      </Heading>
      <div class="columns">
        <div class="card stack">
          <Form
            onSubmit={(value) => check([value("text"), value("gateway").trim()])}
            onInput={forget}
          >
            <TextArea name="text" label="Receipt" rows={10} required />
            <Field
              name="gateway"
              label="Gateway that you trust"
              hint="Its published keys must have signed a payment's receipt. It may be empty."
              initial={gateway}
            />
            <div class="row">
              <Button action={action}>Verify</Button>
            </div>
          </Form>
          {action.news}
        </div>
        <div aria-live="polite">
          {finding && (
            <Card title={finding.kind}>
              <p class={`notice ${finding.isProven ? "good" : "warn"}`}>{finding.verdict}</p>
              <Facts of={finding.facts} />
              {finding.rating && isSame(finding.rating.auth.clientAddress, session.address) && (
                <Rate {...finding.rating} isUsable={finding.isProven} onDone={() => check()} />
              )}
            </Card>
          )}
        </div>
      </div>
    </>
  );
}
