// What outlives a reload: small preferences in Web Storage, and kept sounds in IndexedDB.

const NAME = "kickdist";
const SOUNDS = "kept";

/** A JSON value in "localStorage" or "sessionStorage". Where the browser refuses, it is just forgotten. */
export function preference(area, name) {
  const key = `${NAME}.${name}`;
  return {
    read() {
      try {
        return JSON.parse(window[area].getItem(key));
      } catch {
        return null;
      }
    },
    write(value) {
      try {
        window[area].setItem(key, JSON.stringify(value));
      } catch {
        // Not worth interrupting anyone for.
      }
    },
  };
}

function open() {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(NAME, 1);
    request.onupgradeneeded = () => request.result.createObjectStore(SOUNDS, { keyPath: "id" });
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

let database;

async function transact(mode, work) {
  const transaction = (await (database ??= open())).transaction(SOUNDS, mode);
  const request = work(transaction.objectStore(SOUNDS));
  // A full disk shows only at the commit, after the request itself has succeeded.
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

export const storedSounds = {
  all: () => transact("readonly", (store) => store.getAll()),
  put: (record) => transact("readwrite", (store) => store.put(record)),
  delete: (id) => transact("readwrite", (store) => store.delete(id)),
};
