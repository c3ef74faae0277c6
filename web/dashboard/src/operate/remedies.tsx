// The buttons that mend one payment, or many. Each is offered only where the server says it can work.

import { type Action, Button } from "../ui/action.js";
import { explain } from "../ui/explain.js";
import { shorten } from "../ui/values.js";
import type { Operator, Payment, Remedy } from "./client.js";

interface Kind {
  remedy: Remedy;
  applies(payment: Payment): boolean;
  done: string;
  /** What to confirm first. */
  warning?: string;
}

const KINDS: Record<string, Kind> = {
  Retry: { remedy: "retry", applies: () => true, done: "queued again" },
  Refund: {
    remedy: "repay",
    applies: ({ served }) => !served,
    done: "being refunded",
    warning: "The reserve wallet pays the buyer.",
  },
  Repay: {
    remedy: "repay",
    applies: ({ served }) => served,
    done: "being repaid",
    warning: "The reserve wallet pays the seller.",
  },
  "Write off": {
    remedy: "write-off",
    applies: () => true,
    done: "written off",
    warning: "Whoever is owed gets nothing.",
  },
};

const nameOf = (payments: Payment[]): string =>
  payments.length === 1
    ? `payment ${shorten(payments[0]?.id ?? "")}`
    : `${payments.length} payments`;

async function mend(api: Operator, payments: Payment[], { remedy, done }: Kind): Promise<string> {
  const [mended, faults]: [Payment[], string[]] = [[], []];
  for (const payment of payments) {
    await api.send("POST", `payments/${payment.id}/${remedy}`).then(
      () => mended.push(payment),
      (error: unknown) => faults.push(explain(error)),
    );
  }
  const said = `${nameOf(mended)} ${mended.length === 1 ? "is" : "are"} ${done}.`;
  if (faults.length > 0)
    throw new Error(
      payments.length > 1 ? `${said} ${faults.length} failed. ${faults[0]}` : faults[0],
    );
  return said.replace(/^p/, "P");
}

interface Props {
  api: Operator;
  payments: Payment[];
  action: Action;
  onChange(): void;
}

export function Remedies({ api, payments, action, onChange }: Props) {
  return Object.entries(KINDS).map(([words, kind]) => {
    const fit = payments.filter((it) => it.actions.includes(kind.remedy) && kind.applies(it));
    const name = `${words} ${nameOf(fit)}`;
    function run() {
      if (action.isBusy || (kind.warning && !confirm(`${name}? ${kind.warning}`))) return;
      action.run("Working…", () => mend(api, fit, kind).finally(onChange));
    }
    return (
      fit.length > 0 && (
        <Button key={words} action={action} label={name} onClick={run}>
          {payments.length > 1 ? `${words} ${fit.length}` : words}
        </Button>
      )
    );
  });
}
