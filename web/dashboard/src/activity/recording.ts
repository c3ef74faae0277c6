// A wallet whose prompts go into the journal, and whose transactions are tried before it is asked.

import { type Eip1193Provider, isRefusal } from "farthing/wallets";
import type { Loose } from "../json.js";
import { revertIn } from "../ui/reverts.js";
import { type Ask, asking, look } from "./following.js";
import { amendStep, entryOf, type Step } from "./journal.js";

/** How often a call is tried that rests on our last transaction, which a node may not show yet. */
const TRIES = 4;
const TRY_PAUSE_MS = 1000;

/** Fails if the contract would refuse. A node that cannot say is no reason to. */
export async function simulate(
  ask: Ask,
  { from, to, data, value }: Loose,
  tries = 1,
): Promise<void> {
  const tryAt = (block: string) =>
    ask("eth_call", { from, to, data, value }, block).then(
      () => true,
      (error: unknown) => revertIn(error) ?? false,
    );
  for (let left = tries; ; left--) {
    const refusal = await tryAt("latest");
    // An idle chain's newest block is old, and a wait may be over in the next.
    if (typeof refusal !== "string" || (await tryAt("pending")) === true) return;
    if (left <= 1) throw new Error(`${refusal}. Nothing was sent`);
    await new Promise((resolve) => setTimeout(resolve, TRY_PAUSE_MS));
  }
}

async function positionOf(ask: Ask, account: string): Promise<Partial<Step>> {
  const block = Number(await ask("eth_blockNumber"));
  return { block, nonce: Number(await ask("eth_getTransactionCount", account, "pending")) };
}

export function recording(wallet: Eip1193Provider, id: string): Eip1193Provider {
  const [ask, steps] = [asking(wallet), () => entryOf(id)?.steps ?? []];
  async function prompt(call: { method: string }, step: Omit<Step, "state">): Promise<unknown> {
    const place = steps().length;
    amendStep(id, place, { ...step, state: "asking" });
    const answer = await wallet.request(call).catch((error: unknown) => {
      amendStep(id, place, { state: isRefusal(error) ? "declined" : "failed" });
      const refusal = step.kind === "transaction" && revertIn(error);
      throw refusal ? new Error(refusal) : error;
    });
    const isSent = step.kind === "transaction";
    amendStep(id, place, isSent ? { state: "sent", hash: String(answer) } : { state: "signed" });
    return answer;
  }
  return {
    async request(call) {
      const first = call.params?.[0];
      if (call.method === "eth_sendTransaction") {
        await simulate(ask, first, steps().some(({ hash }) => hash) ? TRIES : 1);
        const position = await positionOf(ask, first.from).catch(() => ({}));
        return prompt(call, { kind: "transaction", to: first.to, data: first.data, ...position });
      }
      if (/^(eth_sign|personal_sign)/.test(call.method)) return prompt(call, { kind: "signature" });
      const isOurs = ({ hash, firstHash }: Step) => first === hash || first === firstHash;
      const place = call.method === "eth_getTransactionReceipt" ? steps().findIndex(isOurs) : -1;
      return place < 0 ? wallet.request(call) : ((await look(id, place, wallet)) ?? null);
    },
  };
}
