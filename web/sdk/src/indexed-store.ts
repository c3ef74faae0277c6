// A store in IndexedDB.

import { Database } from "./indexed-db.js";
import { askToPersist } from "./persist.js";
import type { Store } from "./store.js";

export function indexedStore(name: string, table: string): Store {
  const database = new Database(name, [table]);
  return {
    get: (key) => database.read(table, (texts) => texts.get(key)),
    swap(key, expected, next) {
      // A text is first written when money is about to be locked, or signed for.
      askToPersist();
      return database.update([table, key], "strict", (found, transaction) => {
        if (found === expected) transaction.objectStore(table).put(next, key);
        return found === expected;
      });
    },
  };
}
