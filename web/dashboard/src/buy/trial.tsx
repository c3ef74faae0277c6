// The form that calls a listing, filled in from what its seller says, with the answer under its button.

import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { useWalletAction } from "../activity/wallet-action.js";
import type { DetailedListing } from "../api.js";
import { parseLoosely } from "../json.js";
import type { Offer } from "../market/endpoint.js";
import { fillPath, parametersOf } from "../market/path.js";
import { usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Field, Form, Select, TextArea, type Values } from "../ui/form.js";
import { Amount } from "../ui/values.js";
import { WithWallet } from "../wallet/picker.js";
import { useBalance } from "../wallet/token.js";
import { AnswerView } from "./answer-view.js";
import { buy, type Outcome } from "./call.js";
import { bodyFor, queryFor } from "./examples.js";
import { PayBy, useWays } from "./pay-by.js";
import { withSymbol } from "./price.js";
import type { Way } from "./ways.js";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];

/** What the list of methods calls an offer. */
export const choiceOf = ({ tool, method }: Offer): string => tool ?? method;

interface Props {
  listing: DetailedListing;
  url: URL;
  offers: Offer[];
  choice: string;
  onChoice(choice: string): void;
  onCall(callId: string | undefined): void;
}

/** It comes into view when it begins, and when its first bytes give it its height. */
function Result({ outcome: { answer, cost } }: { outcome: Outcome }) {
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const reveal = () => box.current?.scrollIntoView({ block: "nearest" });
    const [growth, stop] = [new ResizeObserver(reveal), () => growth.disconnect()];
    if (box.current) growth.observe(box.current);
    // Until the buyer scrolls.
    const events = ["wheel", "touchmove", "keydown", "pointerdown"];
    for (const name of events) addEventListener(name, stop, { once: true, passive: true });
    return stop;
  }, []);
  return (
    <div ref={box} class="answer">
      <AnswerView answer={answer}>
        <span class="quiet">{cost}</span>
      </AnswerView>
    </div>
  );
}

export function Trial({ listing, url, offers, choice, onChoice, onCall }: Props) {
  const place = usePlace();
  const { chainId, token } = place.network;
  const [action, balance] = [
    useWalletAction(`buy ${listing.id}`, chainId),
    useBalance(place.network).result?.value,
  ];
  const offer = offers.find((it) => choiceOf(it) === choice);
  const [tool, method, parameters] = [offer?.tool, offer?.method ?? choice, parametersOf(url)];
  const [ways, [picked, setWay]] = [useWays(listing, offer), useState<Way>()];
  const [way, [outcome, setOutcome]] = [
    ways.find((it) => it === picked) ?? ways[0] ?? "x402",
    useState<Outcome>(),
  ];
  const choices =
    tool || offers[0]?.rails ? offers.map(choiceOf) : [...new Set([choice, ...METHODS])];
  const pay = (value: Values) =>
    void action.run(`Buy ${listing.name}`, async (account) => {
      const [target, body] = [
        fillPath(
          url,
          parameters.map((_, place) => value(`part${place}`)),
        ),
        value("body"),
      ];
      for (const [name, text] of new URLSearchParams(value("query")))
        target.searchParams.append(name, text);
      if ((tool || offer?.body.schema) && method !== "GET" && parseLoosely(body) === undefined) {
        throw new Error("the body must be JSON. Nothing was paid");
      }
      setOutcome(undefined);
      onCall(undefined);
      const means = {
        way,
        peer: value("peer").trim(),
        deposit: withSymbol(value("deposit"), token),
      };
      const call = { listing, url: target, method, tool, body, agent: value("agent"), ...means };
      let callId: string | undefined;
      await buy(call, place, account, (outcome) => {
        setOutcome(outcome);
        callId = outcome.callId;
      });
      onCall(callId);
      // A buyer who has gone to another page is told where it is.
      return location.hash === `#/buy/${listing.id}` ? undefined : "Its answer is under Purchases.";
    });
  return (
    <>
      <Form onSubmit={pay}>
        <div class="fields">
          <Select
            name="method"
            label={tool ? "Tool" : "Method"}
            options={choices.map((it) => [it, it])}
            value={choice}
            onChange={onChoice}
          />
          {parameters.map((name, place) => (
            <Field
              key={name}
              name={`part${place}`}
              label={name}
              hint="It goes into the path"
              required
            />
          ))}
          {!tool && (
            <Field
              key={choice}
              name="query"
              label="Query"
              hint="Such as city=Oslo&days=2"
              initial={queryFor(offer?.query)}
            />
          )}
        </div>
        {method !== "GET" && (
          <TextArea key={choice} name="body" label="Body" rows={3} initial={bodyFor(offer?.body)} />
        )}
        <PayBy listing={listing} ways={ways} way={way} onChange={setWay} />
        <details>
          <summary>Name your own agent</summary>
          <Field
            name="agent"
            label="Your agent's id"
            hint="Optional. The seller's receipt then names it."
            range={[1, 2 ** 32 - 1]}
          />
        </details>
        <WithWallet chainId={chainId} to="pay">
          <div class="row">
            <Button action={action}>Pay {listing.price} and call</Button>
            {balance && (
              <small>
                Your wallet has <Amount of={balance} unit={token} />.
              </small>
            )}
          </div>
        </WithWallet>
      </Form>
      {!(outcome && action.isBusy) && action.news}
      <div aria-live="polite">{outcome && <Result key={outcome.callId} outcome={outcome} />}</div>
    </>
  );
}
