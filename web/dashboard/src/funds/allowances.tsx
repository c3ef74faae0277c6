// What sellers' facilitators may move for the wallet's invoices.

import type { Buyer } from "farthing/rails";
import type { Network } from "../api.js";
import { withSymbol } from "../buy/price.js";
import { Button } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Field, Form } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { shorten } from "../ui/values.js";
import { useFundsAction } from "./buyer.js";
import { facilitatorsOn, noteFacilitator } from "./facilitators.js";

export function Allowances({ buyer, network }: { buyer: Buyer; network: Network }) {
  const { chainId, token } = network;
  const read = () =>
    Promise.all(
      facilitatorsOn(chainId).map(async ({ address, host }) => ({
        ...(await buyer.allowance.show(address.toLowerCase())),
        host,
      })),
    );
  const [load, nothing] = [useLoad(read, [], 5000), `0 ${token.symbol}`];
  const action = useFundsAction("allowance", network, load.reload);
  const set = (facilitator: string, sum: string) =>
    action.run(`Set the allowance for ${shorten(facilitator)}`, async (buyer) => {
      noteFacilitator(chainId, facilitator);
      const { allowance } = await buyer.allowance.set(facilitator, sum);
      return `The allowance for ${shorten(facilitator)} is ${allowance ?? "unlimited"}.`;
    });
  return (
    <Card title="Allowances">
      <Loaded load={load}>
        {(rows) => (
          <Table
            caption="Allowances"
            rows={rows}
            keyOf={({ facilitator }) => facilitator}
            empty="A seller's facilitator shows here once you pay it by invoice."
            columns={{
              Facilitator: ({ facilitator, host }) => (
                <>
                  <Id of={facilitator} /> <small class="clamped">{host}</small>
                </>
              ),
              Left: ({ facilitator, allowance }) => (
                <div class="row">
                  <span class="money">{allowance ?? "Unlimited"}</span>
                  {allowance !== nothing && (
                    <Button
                      action={action}
                      label={`Revoke ${shorten(facilitator)}`}
                      onClick={() => set(facilitator, nothing)}
                    >
                      Revoke
                    </Button>
                  )}
                </div>
              ),
            }}
          />
        )}
      </Loaded>
      <Form onSubmit={(value) => set(value("facilitator").trim(), withSymbol(value("sum"), token))}>
        <Field
          name="facilitator"
          label="Facilitator's address"
          hint="Only a contract with Farthing's code is allowed anything. It pays only invoices that you sign."
          initial={load.result?.value[0]?.facilitator}
          required
        />
        <Field name="sum" label={`Allowance in ${token.symbol}`} required />
        <div class="row">
          <Button action={action}>Set the allowance</Button>
        </div>
      </Form>
      {action.news}
    </Card>
  );
}
