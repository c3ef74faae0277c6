// Running an action under the journal, and taking over those whose page has closed or given up.

import { type Account, type Eip1193Provider, resumeWallet } from "farthing/wallets";
import { isSame } from "../site.js";
import { explain } from "../ui/explain.js";
import { conclude } from "./effects.js";
import { faultOf, look } from "./following.js";
import { amend, begin, type Entry, end, entries, entryOf } from "./journal.js";
import { lookAtOrder } from "./orders.js";
import { recording } from "./recording.js";

/** How long a prompt is waited for after its page has closed. */
const ABANDONED_MS = 3600_000;
const APPROVE = "0x095ea7b3";

/** Gives the words for its success, if it needs any. */
export type Work = (account: Account, id: string) => Promise<string | undefined>;

const running = new Set<string>();

/** Does `work` unless a tab has the entry in hand. An insecure origin has no locks, and knows only its own. */
async function holding<T>(id: string, work: () => Promise<T>): Promise<T | undefined> {
  if (running.has(id)) return undefined;
  running.add(id);
  try {
    const locked = (lock: unknown) => (lock ? work() : undefined);
    return await (navigator.locks?.request(`farthing ${id}`, { ifAvailable: true }, locked) ??
      work());
  } finally {
    running.delete(id);
  }
}

export const newId = (): string => crypto.getRandomValues(new Uint32Array(2)).join("-");

/** Resolves to whether it has succeeded, or is still followed. */
export async function perform(
  about: Pick<Entry, "key" | "title" | "account" | "chainId">,
  wallet: Eip1193Provider,
  work: Work,
): Promise<boolean> {
  const id = newId();
  // The SDK can see a transaction's effect before its receipt.
  async function catchUp() {
    for (const [place, { state }] of (entryOf(id)?.steps ?? []).entries()) {
      if (state === "sent") await look(id, place, wallet).catch(() => {});
    }
  }
  const run = async () => {
    begin({ ...about, id, atMs: Date.now(), state: "running", steps: [] });
    try {
      const recorded = await resumeWallet(recording(wallet, id));
      if (!recorded || !isSame(recorded.address, about.account)) {
        throw new Error(`the wallet is locked, or its account is no longer ${about.account}`);
      }
      const outcome = await work(recorded.account(about.chainId), id);
      await catchUp();
      end(id, "done", outcome);
      return true;
    } catch (error) {
      await catchUp();
      const { steps = [], order } = entryOf(id) ?? {};
      if (order || steps.at(-1)?.state === "sent") {
        amend(id, { fault: explain(error) });
        return true;
      }
      end(id, "failed", faultOf(steps.at(-1)) ?? explain(error));
      return false;
    }
  };
  return (await holding(id, run)) ?? false;
}

async function resume(id: string, wallet: Eip1193Provider | undefined): Promise<void> {
  const entry = entryOf(id);
  if (entry?.state !== "running") return;
  if (entry.order) {
    const outcome = await lookAtOrder(entry, wallet);
    return outcome && end(id, ...outcome);
  }
  const [place, step] = [entry.steps.length - 1, entry.steps.at(-1)];
  if (step?.kind !== "transaction" || step.state === "declined" || step.state === "failed") {
    return end(id, "failed", step ? "The page was closed before this had ended." : undefined);
  }
  if (!step.hash && Date.now() > entry.atMs + ABANDONED_MS) {
    return end(
      id,
      "failed",
      "The page was closed during the prompt, and no transaction was seen in the next hour.",
    );
  }
  if (!!entry.isAbandoned === !!step.hash) amend(id, { isAbandoned: !step.hash });
  const receipt = await look(id, place, wallet);
  if (!receipt) return;
  const fault = faultOf(entryOf(id)?.steps[place]);
  if (fault) return end(id, "failed", fault);
  if (entry.effect) {
    return end(
      id,
      "done",
      await conclude(entry.effect, entry.account, receipt.transactionHash, receipt.logs),
    );
  }
  if (step.data?.startsWith(APPROVE) && entry.key !== "allowance") {
    return end(
      id,
      "failed",
      "The token is approved, and nothing is deposited yet. Ask for the deposit again.",
    );
  }
  if (entry.fault)
    return end(id, "failed", `Its transaction is mined, after this had gone wrong: ${entry.fault}`);
  end(id, "done", "Its transaction is mined.");
}

/** Looks once at each. Whatever cannot be read now is read at the next look. */
export async function resumeAll(wallet: Eip1193Provider | undefined): Promise<void> {
  const open = entries().filter(({ state }) => state === "running");
  await Promise.allSettled(open.map(({ id }) => holding(id, () => resume(id, wallet))));
}
