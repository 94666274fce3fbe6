// The service. Every failure becomes an Error whose message can be shown as it is. A refusal has a `status`.

import { apiKey, renewKey } from "./api-key.js";
import { clamp } from "./dom.js";
import { unzip } from "./zip.js";

const BUSY_RETRIES = 4;
const LONGEST_WAIT_SECONDS = 10;

export async function listModels() {
  return parse((await call("v1/models")).bytes);
}

/** One sound for `recipe`: `{model, seed, note, best_of, controls}`, and for a variation `source` and `amount`. */
export async function generate({ source, ...recipe }, signal) {
  const order = { ...recipe, source: source && { code: source }, count: 1 };
  return single(await post(source ? "v1/vary" : "v1/generate", order, signal));
}

function single({ headers, bytes }) {
  return {
    bytes,
    name: fileName(headers.get("Content-Disposition")) ?? "sound.wav",
    drum: decodeURIComponent(headers.get("X-Kickdist-Class") ?? ""),
    checksum: headers.get("X-Kickdist-Checksum"),
    candidate: Number(headers.get("X-Kickdist-Candidate")),
    q: Number(headers.get("X-Kickdist-Q")),
    missedNote: headers.get("X-Kickdist-Tuned") === "false",
  };
}

/** Several sounds, each as `generate` gives it and with its `code`. */
export const vary = async (order) => unpack(await post("v1/vary", order));
export const morph = async (order, signal) => unpack(await post("v1/morph", order, signal));

/** `{code, checksum}` of a sound that `model` makes from `source`. */
export async function locate(model, source) {
  return parse((await post("v1/invert", { model, source })).bytes);
}

/** The same for the nearest that `model` comes to any sound. */
export const invert = async (model, sound) => parse((await upload("v1/invert", "source", sound, { model })).bytes);

export const score = async (sound) => parse((await upload("v1/score?timbre=true", "file", sound)).bytes);

/** `count` changed copies of a user's own `sound`. */
export async function reshape(sound, { controls, note, ...order }, signal) {
  const fields = { ...order, controls: JSON.stringify(controls), note: note ?? "" };
  const reply = await upload("v1/reshape", "source", sound, fields, signal);
  return order.count > 1 ? unpack(reply) : [single(reply)];
}

/** `{name, bytes}` of a file: a kit's zip, or a model. */
export const kit = async (order) => attachment(await post("v1/kit", order));
export const modelFile = async (name) => attachment(await call(`v1/library?${new URLSearchParams({ name })}`));

export const addModel = (file) => send("v1/library", file.name, file);
export const newPack = () => json("v1/packs", "POST");
export const addFile = (pack, path, file, signal) => send(`v1/packs/${pack}/files`, path, file, signal);
export const kinds = (pack) => json(`v1/packs/${pack}/kinds`, "POST");
export const train = async (order) => parse((await post("v1/training", order)).bytes);
export const training = () => json("v1/training", "GET");
export const cancelTraining = () => json("v1/training", "DELETE");
export const trainingSound = async (step, index) => (await call(`v1/training/sounds/${step}/${index}`)).bytes;

const json = async (path, method, options) => parse((await call(path, { method, ...options })).bytes);
const send = (path, name, body, signal) => json(`${path}?${new URLSearchParams({ name })}`, "POST", { body, signal });
const attachment = ({ headers, bytes }) => ({ name: fileName(headers.get("Content-Disposition")), bytes });

function post(path, order, signal) {
  return call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(order), signal });
}

function upload(path, field, { name, bytes }, others = {}, signal = undefined) {
  const body = new FormData();
  body.append(field, new Blob([bytes]), name);
  for (const entry of Object.entries(others)) body.append(...entry);
  // Someone is looking at this, so it goes ahead of the pads that still wait for a connection.
  return call(path, { method: "POST", body, priority: "high", signal });
}

function unpack({ bytes }) {
  const files = unzip(bytes);
  const { checksum, sounds } = parse(files.get("manifest.json"));
  return sounds.map(({ file, class: drum, candidate, q, tuned, code }) => {
    return { bytes: files.get(file), name: file, drum, checksum, candidate, q, missedNote: tuned === false, code };
  });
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
    else throw Object.assign(new Error(complaint(reply)), { status: reply.status });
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
