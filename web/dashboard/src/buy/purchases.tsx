// What was bought in this browser.

import { useState } from "preact/hooks";
import { useFilters } from "../route.js";
import { usePlace } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Dialog, Heading } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, Time } from "../ui/values.js";
import { AnswerView } from "./answer-view.js";
import { type Answer, keptAnswer } from "./answers.js";
import { finish, liveCalls } from "./call.js";
import { amend, idOf, type Purchase, purchasesIn, usePurchases } from "./history.js";
import { PurchaseDetails } from "./purchase.js";
import { statusOf } from "./settlement.js";

/** How many open payments are asked about at a time. */
const ASKED = 10;
const FINAL = ["settled", "released", "refunded"];

function stateOf(purchase: Purchase): string {
  if (purchase.isUnfinished) return liveCalls.has(idOf(purchase)) ? "running" : "unfinished";
  return purchase.state ?? "paid";
}

function KeptAnswer({ purchase }: { purchase: Purchase }) {
  const [{ market }, action, [fetched, setFetched], id] = [
    usePlace(),
    useAction(),
    useState<Answer>(),
    idOf(purchase),
  ];
  const state = stateOf(purchase);
  const kept = useLoad(() => keptAnswer(id), [id, state], state === "running" ? 500 : undefined);
  const answer = fetched ?? kept.result?.value;
  const ask = () =>
    action.run("Asking the seller…", async () => void (await finish(purchase, market, setFetched)));
  return (
    <>
      {state === "unfinished" && (
        <div class="notice warn stack">
          <p>
            Its answer was not seen to end.{" "}
            {purchase.rail === "channel"
              ? "Channels shows what is spent."
              : "Asking again uses the same payment, which is charged once at most."}
          </p>
          <div class="row">
            {purchase.rail !== "channel" && (
              <Button action={action} onClick={ask}>
                Get the answer
              </Button>
            )}
            <Button
              onClick={() =>
                amend(market, id, { isUnfinished: false, state: purchase.state ?? "unknown" })
              }
            >
              Leave it
            </Button>
          </div>
        </div>
      )}
      {action.news}
      {answer && <AnswerView answer={answer} />}
      {!answer && kept.result && !purchase.isUnfinished && (
        <p class="quiet">Its answer is not kept. The last 50 are.</p>
      )}
    </>
  );
}

export function Purchases() {
  const [{ market }, [{ open: openId }, setFilters]] = [usePlace(), useFilters({ open: "" })];
  const purchases = usePurchases(market);
  const isOpen = (it: Purchase) => it.gateway && it.paymentId && !FINAL.includes(it.state ?? "");
  const ask = async () =>
    Promise.allSettled(
      purchasesIn(market)
        .filter(isOpen)
        .slice(0, ASKED)
        .map((it) => statusOf(it, market)),
    );
  useLoad(ask, [], 3000);
  const open = purchases.result?.value.find((it) => idOf(it) === openId);
  return (
    <>
      <Heading title="Purchases">The last 500 that were made in this browser.</Heading>
      <div class="card">
        <Loaded load={purchases}>
          {(rows) => (
            <Table<Purchase>
              caption="Purchases"
              rows={rows}
              keyOf={idOf}
              empty="Nothing was bought here yet."
              columns={{
                When: ({ boughtAtMs }) => <Time at={boughtAtMs} />,
                Listing: ({ listingId, name }) => <a href={`#/buy/${listingId}`}>{name}</a>,
                Price: ({ price }) => <span class="money">{price}</span>,
                Rail: ({ rail }) => <span class="short">{rail}</span>,
                State: (purchase) => <Badge state={stateOf(purchase)} />,
                Payer: ({ payer }) => <Id of={payer} />,
                Logged: ({ logTransaction }) => (logTransaction ? "Yes" : "No"),
                Rated: ({ score }) => (score === undefined ? "No" : `${score}/100`),
                "Answer and receipt": (purchase) => (
                  <Button onClick={() => setFilters({ open: idOf(purchase) })}>Open</Button>
                ),
              }}
            />
          )}
        </Loaded>
      </div>
      {open && (
        <Dialog key={openId} title={open.name} onClose={() => setFilters({ open: "" })}>
          <KeptAnswer purchase={open} />
          <PurchaseDetails purchase={open} />
        </Dialog>
      )}
    </>
  );
}
