// The wallet's bond: adding to it, and getting it back.

import type { Bond, Buyer } from "farthing/rails";
import type { Network } from "../api.js";
import { withSymbol } from "../buy/price.js";
import { Button } from "../ui/action.js";
import { Field, Form } from "../ui/form.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Badge, Facts, Time } from "../ui/values.js";
import { useFundsAction } from "./buyer.js";

export function BondCard({ buyer, network }: { buyer: Buyer; network: Network }) {
  const [load, { token }] = [useLoad(buyer.bond.show, [], 5000), network];
  const [state, action] = [load.result?.value.state, useFundsAction("bond", network, load.reload)];
  const act = (
    title: string,
    work: (bond: Buyer["bond"]) => Promise<Bond>,
    done: Partial<Record<Bond["state"], string>>,
  ) =>
    action.run(title, async ({ bond }) => {
      const said = done[(await work(bond)).state];
      if (!said) throw new Error("the wait is not over yet");
      return said;
    });
  const back = { none: "The bond and its stake are back in your wallet." };
  const deposit = (sum: string) =>
    act("Add to the bond", (bond) => bond.deposit(withSymbol(sum, token)), {
      active: "It is deposited.",
    });
  const request = () =>
    act("Ask for the bond back", (bond) => bond.withdraw(), {
      ...back,
      withdrawing: "Withdraw it once the wait is over.",
    });
  return (
    <Card title="Bond" aside={state && state !== "none" && <Badge state={state} />}>
      <Loaded load={load}>
        {({ bond, stake, available, withdrawableAt }) =>
          state === "none" ? (
            <p class="quiet">You have none. One bond pays every seller who takes that rail.</p>
          ) : (
            <Facts
              of={{
                Bond: bond,
                Available: state === "active" && available,
                Stake: stake,
                "Withdraw after": withdrawableAt && <Time at={withdrawableAt} />,
              }}
            />
          )
        }
      </Loaded>
      {state === "slashed" && (
        <p class="notice bad">
          This wallet signed for more than its bond, which now belongs to the sellers.
        </p>
      )}
      {(state === "none" || state === "active") && (
        <Form onSubmit={(value) => deposit(value("sum"))}>
          <Field
            name="sum"
            label={`Add to the bond, in ${token.symbol}`}
            hint="A tenth of it is a stake, which pays for no calls. Getting it all back costs gas, and takes two days."
            required
          />
          <div class="row">
            <Button action={action}>Deposit</Button>
            {state === "active" && (
              <Button action={action} onClick={request}>
                Ask for it back
              </Button>
            )}
          </div>
        </Form>
      )}
      {state === "withdrawing" && (
        <div class="row">
          <Button
            action={action}
            onClick={() => act("Withdraw the bond", (bond) => bond.withdraw(), back)}
          >
            Withdraw
          </Button>
          <Button
            action={action}
            onClick={() =>
              act("Cancel the withdrawal", (bond) => bond.cancel(), {
                active: "The bond pays for calls again.",
              })
            }
          >
            Cancel the withdrawal
          </Button>
        </div>
      )}
      {action.news}
    </Card>
  );
}
