// Tabs and their receipts, in IndexedDB. The module writes and reads their JSON.

import { FarthingError } from "../error.js";
import { Database } from "../indexed-db.js";

/** A `StoredTab` by channel id. */
const TABS = "channels";
/** JSON by `[channel id, nonce]`. */
const RECEIPTS = "receipts";

export interface StoredTab {
  revision: number;
  createdAtMs: number;
  tab: string;
}

export interface ChannelStore {
  load(id: string): Promise<StoredTab | undefined>;
  /** Stores nothing, and gives `false`, if another has followed `revision` already. */
  save(
    id: string,
    revision: number,
    tab: string,
    receipt: string | undefined,
    nonce: number,
  ): Promise<boolean>;
  /** Newest first. */
  tabs(): Promise<StoredTab[]>;
  receipts(id: string): Promise<string[]>;
  /** Does `work` once nobody else who uses this store holds `name`. */
  lock<T>(name: string, work: () => Promise<T>): Promise<T>;
}

function unavailable(cause: unknown): never {
  const name = String(Object(cause).name ?? "no reason given").slice(0, 100);
  const message =
    name === "VersionError"
      ? "a later release has stored this site's channels; upgrade Farthing"
      : `nothing is signed that cannot be stored first, and IndexedDB failed: ${name}`;
  throw new FarthingError("ledger_unavailable", message, { cause });
}

export async function openStore(): Promise<ChannelStore> {
  const database = new Database("farthing", [TABS, RECEIPTS]);
  await database.open().catch(unavailable);
  return {
    load: (id) => database.read(TABS, (tabs) => tabs.get(id)).catch(unavailable),
    save(id, revision, tab, receipt, nonce) {
      // If a power cut loses a write that has a new voucher, the receiver shows that again. Nothing
      // would bring back a new tab's key, or a payment under the last voucher.
      const durability = receipt === undefined ? "strict" : "relaxed";
      const write = (stored: StoredTab | undefined, transaction: IDBTransaction) => {
        if ((stored?.revision ?? 0) !== revision) return false;
        const createdAtMs = stored?.createdAtMs ?? Date.now();
        transaction.objectStore(TABS).put({ revision: revision + 1, createdAtMs, tab }, id);
        if (receipt !== undefined) transaction.objectStore(RECEIPTS).put(receipt, [id, nonce]);
        return true;
      };
      return database.update([TABS, id], durability, write).catch(unavailable);
    },
    // An insecure origin has no locks.
    lock: async (name, work) => await (navigator.locks?.request(name, work) ?? work()),
    async tabs() {
      const all = await database.read<StoredTab[]>(TABS, (it) => it.getAll()).catch(unavailable);
      return all.sort((a, b) => b.createdAtMs - a.createdAtMs);
    },
    receipts(id) {
      const range = IDBKeyRange.bound([id, 0], [id, Number.POSITIVE_INFINITY]);
      return database.read(RECEIPTS, (receipts) => receipts.getAll(range)).catch(unavailable);
    },
  };
}
