// A button's action that needs the wallet. Its news comes from the journal, so it outlives the form.

import type { Transaction } from "farthing/market";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { createChanges } from "../changes.js";
import { isSame } from "../site.js";
import { News, type Progress } from "../ui/action.js";
import { explain } from "../ui/explain.js";
import { useSession } from "../wallet/session.js";
import { conclude } from "./effects.js";
import { EntryNews } from "./entry.js";
import { amend, type Effect, entryOf, useJournal } from "./journal.js";
import { perform, type Work } from "./performing.js";

export interface WalletAction extends Progress {
  /** Resolves to whether its form has done its job. */
  run(title: string, work: Work): Promise<boolean>;
  /** The same for one transaction in the marketplace. */
  send(title: string, effect: Effect, prepare: () => Promise<Transaction>): Promise<boolean>;
  /** Takes the last outcome away. */
  clear(): void;
}

/** How many buttons on the page have each key. */
export const keysOnPage = new Map<string, number>();
export const keyChanges = createChanges();

function count(key: string, more: number): void {
  keysOnPage.set(key, (keysOnPage.get(key) ?? 0) + more);
  keyChanges.announce();
}

/** `key` names the button, on any page and after any reload. Its `news` must be shown. */
export function useWalletAction(key: string, chainId: number): WalletAction {
  const [{ address, info }, journal] = [useSession(), useJournal()];
  const [[fault, setFault], [shownId, setShownId], busy] = [
    useState(""),
    useState(""),
    useRef<string>(null),
  ];
  const own = journal.filter((it) => it.key === key && isSame(it.account, address));
  const entry = own.find((it) => it.state === "running" || !it.isSeen || it.id === shownId);
  const isBusy = own.some((it) => it.state === "running" && !it.isAbandoned);
  useLayoutEffect(() => {
    count(key, 1);
    return () => count(key, -1);
  }, [key]);
  useEffect(() => {
    if (entry) setShownId(entry.id);
    if (entry && entry.state !== "running" && !entry.isSeen && !document.hidden)
      amend(entry.id, { isSeen: true });
  }, [entry?.id, entry?.state]);

  async function run(title: string, work: Work): Promise<boolean> {
    // A second click can come before the next render.
    if (isBusy || busy.current === address) return false;
    try {
      if (!address || !info) throw new Error("connect a wallet first");
      busy.current = address;
      setFault("");
      return await perform(
        { key, title, account: address, chainId },
        info.provider,
        (account, id) => {
          setShownId(id);
          return work(account, id);
        },
      );
    } catch (error) {
      setFault(explain(error));
      return false;
    } finally {
      busy.current = null;
    }
  }
  return {
    isBusy,
    run,
    send: (title, effect, prepare) =>
      run(title, async (account, id) => {
        const transaction = await prepare();
        amend(id, { effect });
        const { hash, logs } = await account.send(transaction);
        return conclude(effect, account.address, entryOf(id)?.steps.at(-1)?.hash ?? hash, logs);
      }),
    clear() {
      setFault("");
      setShownId("");
    },
    news: fault ? <News tone="bad" text={fault} /> : <EntryNews entry={entry} />,
  };
}
