// What goes on the pads. A batch is `{caption, make}`, where `make(index)` gives the promise of a pad's sound.

import * as api from "./api.js";
import { besideCode, codeOf, recipeOf } from "./codes.js";
import { PAD_CODES } from "./pads.js";
import { decode, generateSound, soundOf } from "./sound.js";

const PADS = PAD_CODES.length;

export function seeds(settings, _, signal) {
  const recipes = settings.batch(PADS);
  return {
    caption: `Seeds ${recipes[0].seed} to ${recipes.at(-1).seed}`,
    make: (index) => generateSound(recipes[index], signal),
  };
}

/** The first pad is the source itself, so that the controls can be heard on it. */
export async function variations(settings, { sounds: [sound], amount }, signal) {
  const recipes = settings.batch(PADS - 1);
  const { model, note, controls } = recipes[0];
  const { code } = await codeOf(sound, model);
  return {
    caption: `The source and ${PADS - 1} variations`,
    async make(index) {
      if (index) return generateSound({ ...recipes[index - 1], source: code, amount }, signal);
      return { ...(await generateSound({ ...recipeOf(model, code), note, controls }, signal)), caption: "source" };
    },
  };
}

/** A user's own file, changed. The first pad has only what the controls do to it. */
export async function reshapes(settings, { sounds: [sound], amount }, signal) {
  const { model, seed, note, controls } = settings.recipe;
  const order = { model, seed, note, controls };
  const made = [
    ...(await api.reshape(sound, { ...order, amount: 0, count: 1 }, signal)),
    ...(await api.reshape(sound, { ...order, amount, count: PADS - 1 }, signal)),
  ];
  const batch = `${Date.now()}-${Math.random()}`;
  return {
    caption: `Your sound and ${PADS - 1} reshaped copies`,
    async make(index) {
      const { bytes, name } = made[index];
      const own = index ? { caption: `${seed + index - 1}` } : { caption: "yours", name: name.replace(/-\d+\.wav$/, ".wav") };
      return { ...made[index], ...own, note, id: `${batch}-${index}`, buffer: await decode(bytes) };
    },
  };
}

export async function morph(settings, { sounds, layers }, signal) {
  const { model, note, controls } = settings.recipe;
  const kept = besideCode(controls, settings.model);
  const codes = await Promise.all(sounds.map((sound) => codeOf(sound, model)));
  const [start, end] = codes.map(({ code }) => ({ code }));
  const steps = await api.morph({ model, start, end, layers, note, controls, count: PADS }, signal);
  return {
    caption: `A morph in ${PADS} steps`,
    async make(index) {
      const { code, ...made } = steps[index];
      return soundOf({ ...made, caption: `step ${index + 1}` }, { ...recipeOf(model, code), note, controls: kept });
    },
  };
}
