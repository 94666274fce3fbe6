// The service. Every failure becomes an Error whose message can be shown as it is.

import { apiKey, renewKey } from "./api-key.js";
import { clamp } from "./dom.js";

const BUSY_RETRIES = 4;
const LONGEST_WAIT_SECONDS = 10;

export async function listModels() {
  return parse((await call("v1/models")).bytes);
}

/** One sound for `recipe`, which is `{model, seed, note, best_of, controls}`. */
export async function generate(recipe, signal) {
  const { headers, bytes } = await call("v1/generate", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ ...recipe, count: 1 }),
    signal,
  });
  return {
    bytes,
    name: fileName(headers.get("Content-Disposition")) ?? `${recipe.seed}.wav`,
    checksum: headers.get("X-Kickdist-Checksum"),
    q: Number(headers.get("X-Kickdist-Q")),
    missedNote: headers.get("X-Kickdist-Tuned") === "false",
  };
}

export async function score(name, bytes) {
  const body = new FormData();
  body.append("file", new Blob([bytes]), name);
  // Someone is looking at this, so it goes ahead of the pads that still wait for a connection.
  return parse((await call("v1/score", { method: "POST", body, priority: "high" })).bytes);
}

async function call(path, options = {}) {
  let retries = BUSY_RETRIES;
  for (;;) {
    const key = apiKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const reply = await exchange(path, { ...options, headers });
    if (reply.status === 200) return reply;
    if (reply.status === 401) await renewKey(key);
    else if (reply.status === 503 && retries-- > 0) await pause(reply.headers.get("Retry-After"));
    else throw new Error(complaint(reply));
  }
}

async function exchange(path, options) {
  try {
    const response = await fetch(path, options);
    return { status: response.status, headers: response.headers, bytes: await response.arrayBuffer() };
  } catch (cause) {
    throw new Error("The server cannot be reached. Check that it is running.", { cause });
  }
}

function pause(retryAfter) {
  // Spread out, so that the pads do not all come back at the same moment.
  const seconds = clamp(Number(retryAfter) || 1, 0, LONGEST_WAIT_SECONDS) * (1 + Math.random() / 2);
  return new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
}

function parse(bytes) {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch (cause) {
    throw new Error("The answer did not come from a kickdist server.", { cause });
  }
}

function complaint({ status, bytes }) {
  const fallback = `The server answered with error ${status}.`;
  try {
    return parse(bytes).message ?? fallback;
  } catch {
    return fallback; // a proxy's own error page
  }
}

function fileName(disposition) {
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(disposition);
  return encoded ? decodeURIComponent(encoded[1]) : /filename="?([^";]+)/i.exec(disposition)?.[1];
}
