// A sound is `{name, bytes, buffer, q}`: a file, its samples for playing and drawing, and its Q.
// One that a model made also has `id`, `recipe`, `checksum`, `candidate`, `drum`, `missedNote` and perhaps
// a `caption`. A reshaped one has no recipe.

import * as api from "./api.js";
import { encodeRecipe } from "./link.js";

export const RATE = 44100;
/** No model makes a longer sound, and drawing all of a dropped song would only stall the page. */
const LONGEST_DRAWN_SECONDS = 8;

const scores = new WeakMap();

/** Offline, because a live context may not start before the first gesture. Null for an unknown format. */
export function decode(bytes) {
  const copy = bytes.slice(0); // decoding empties the buffer that it is given
  return new OfflineAudioContext(1, 1, RATE).decodeAudioData(copy).catch(() => null);
}

export async function generateSound(recipe, signal) {
  return soundOf(await api.generate(recipe, signal), recipe);
}

/** From what the server made, and the recipe that makes it again. */
export async function soundOf(made, recipe) {
  const buffer = await decode(made.bytes);
  if (!buffer) throw new Error("The server sent something that is not a sound.");
  return { ...made, id: encodeRecipe(recipe, made.checksum), recipe, buffer };
}

/** A user's file. The server judges whether it is audio, and reads more formats than a browser plays. */
export async function openSound(file, mostBytes = Infinity) {
  if (file.size > mostBytes) {
    const megabytes = Number((mostBytes / 1e6).toPrecision(2));
    throw new Error(`${file.name} is too large: the server takes up to ${megabytes} MB.`);
  }
  const bytes = await file.arrayBuffer().catch(() => {
    throw new Error(`${file.name} cannot be read. Drop a file, not a folder.`);
  });
  const sound = { name: file.name, bytes };
  sound.q = (await scoreOf(sound)).q;
  sound.buffer = await decode(bytes);
  return sound;
}

/** Asked of the server once for each sound, unless that fails. */
export function scoreOf(sound) {
  if (!scores.has(sound)) {
    const score = api.score(sound);
    scores.set(sound, score);
    score.catch(() => scores.delete(sound));
  }
  return scores.get(sound);
}

export function drawnSamples({ buffer }) {
  return buffer ? buffer.getChannelData(0).subarray(0, LONGEST_DRAWN_SECONDS * RATE) : new Float32Array(1);
}

export const title = (sound) => (sound.id ? sound.name.replace(/\.wav$/, "") : sound.name);
