// The key of a locked server. It lasts as long as the tab, and travels only in a header.

import { byId } from "./dom.js";
import { preference } from "./storage.js";

const stored = preference("sessionStorage", "key");
let key = stored.read();
let asking = null;

export const apiKey = () => key;

/** Replace the key that the server `refused`. Requests that fail together share one question. */
export async function renewKey(refused) {
  if (key === refused) await (asking ??= ask().finally(() => (asking = null)));
}

async function ask() {
  const [dialog, input] = [byId("unlock"), byId("api-key")];
  byId("unlock-reason").textContent = key
    ? "The server did not accept that key."
    : "This server needs a key. Whoever runs it can give you one.";
  input.value = dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (!dialog.returnValue) throw new Error("This server makes no sound without its key.");
  key = input.value.trim();
  stored.write(key);
}
