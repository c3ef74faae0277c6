// Copies a page's IndexedDB out and in. Both run in the page.

export async function dumpStorage() {
  const done = (request) =>
    new Promise((resolve) => {
      request.onsuccess = () => resolve(request.result);
    });
  const dump = {};
  for (const { name, version } of await indexedDB.databases()) {
    const database = await done(indexedDB.open(name));
    dump[name] = { version, stores: {} };
    for (const store of database.objectStoreNames) {
      const rows = () => database.transaction(store).objectStore(store);
      const [keys, values] = [await done(rows().getAllKeys()), await done(rows().getAll())];
      dump[name].stores[store] = keys.map((key, at) => [key, values[at]]);
    }
    database.close();
  }
  return dump;
}

export async function loadStorage(dump) {
  for (const [name, { version, stores }] of Object.entries(dump)) {
    const request = indexedDB.open(name, version);
    request.onupgradeneeded = () => {
      for (const [store, rows] of Object.entries(stores)) {
        const made = request.result.createObjectStore(store);
        for (const [key, value] of rows) made.put(value, key);
      }
    };
    await new Promise((resolve) => {
      request.onsuccess = () => resolve(request.result.close());
    });
  }
}
