// What was bought in this browser.

import { useState } from "preact/hooks";
import { usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Dialog, Heading } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Short, Time } from "../ui/values.js";
import { type Purchase, purchasesIn } from "./history.js";
import { PurchaseDetails } from "./purchase.js";

export function Purchases() {
  const [{ market }, [openId, setOpenId]] = [usePlace(), useState<string>()];
  const purchases = useLoad(async () => purchasesIn(market), [], 2000);
  const open = purchases.result?.value.find(({ paymentId }) => paymentId === openId);
  return (
    <>
      <Heading title="Purchases">The last 500 that were made in this browser.</Heading>
      <div class="card">
        <Loaded load={purchases}>
          {(rows) => (
            <Table<Purchase>
              caption="Purchases"
              rows={rows}
              keyOf={({ paymentId }) => paymentId}
              empty="Nothing was bought here yet."
              columns={{
                When: ({ boughtAtMs }) => <Time at={boughtAtMs} />,
                Listing: ({ listingId, name }) => <a href={`#/buy/${listingId}`}>{name}</a>,
                Price: ({ price }) => <span class="money">{price}</span>,
                Rail: ({ rail }) => <span class="short">{rail}</span>,
                Payer: ({ payer }) => <Short of={payer} />,
                Logged: ({ logTransaction }) => (logTransaction ? "Yes" : "No"),
                Rated: ({ score }) => (score === undefined ? "No" : `${score}/100`),
                Receipt: ({ paymentId }) => (
                  <Button onClick={() => setOpenId(paymentId)}>Open</Button>
                ),
              }}
            />
          )}
        </Loaded>
      </div>
      {open && (
        <Dialog title={open.name} onClose={() => setOpenId(undefined)}>
          <PurchaseDetails purchase={open} onChange={purchases.reload} />
        </Dialog>
      )}
    </>
  );
}
