// Checking a receipt that someone pastes.

import { feedbackTransaction, type SignedFeedbackAuth } from "farthing/market";
import { useState } from "preact/hooks";
import { isSame, useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, TextArea, type Values } from "../ui/form.js";
import { Card, Heading } from "../ui/page.js";
import { Facts } from "../ui/values.js";
import { useSession } from "../wallet/session.js";
import { examine, type Finding } from "./examine.js";

function Rate({ auth }: { auth: SignedFeedbackAuth }) {
  const [session, action] = [useSession(), useAction()];
  const rate = (value: Values) =>
    action.run("Approve the transaction in your wallet…", async () => {
      await session
        .account(auth.chainId)
        .send(await feedbackTransaction(auth, { score: Number(value("score")) }));
      return `Your score of ${value("score")} is on the chain.`;
    });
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
  const check = (value: Values) =>
    action.run("Checking…", async () => {
      setFinding(undefined);
      setFinding(await examine(value("text"), value("gateway").trim(), session));
      return undefined;
    });
  return (
    <>
      <Heading title="Verify">
        Paste a payment's receipt or status, a seller's receipt, a feedbackAuth or a channel's
        receipt chain.
      </Heading>
      <div class="columns">
        <div class="card stack">
          <Form onSubmit={check}>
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
              {finding.auth && isSame(finding.auth.clientAddress, session.address) && (
                <Rate auth={finding.auth} />
              )}
            </Card>
          )}
        </div>
      </div>
    </>
  );
}
