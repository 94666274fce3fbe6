// A sound's code: its point in a model's latent space, from which variations and morphs start.

import * as api from "./api.js";

/** For each sound, by model name, the promise of a code. */
let known = new WeakMap();

/** A code fits one set of weights, and a server may have loaded others. */
export function forgetCodes() {
  known = new WeakMap();
}

/** `{code, exact}`. A sound that `model` did not make has only the nearest point, which takes seconds to find. */
export function codeOf(sound, model) {
  const codes = known.get(sound) ?? known.set(sound, new Map()).get(sound);
  if (!codes.has(model)) {
    codes.set(model, find(sound, model));
    codes.get(model).catch(() => codes.delete(model));
  }
  return codes.get(model);
}

async function find(sound, model) {
  const code = sound.recipe?.model === model && (await exactCode(sound));
  return code ? { code, exact: true } : { code: (await api.invert(model, sound)).code, exact: false };
}

/** Null if the weights that made `sound` are no longer served. */
export async function exactCode({ recipe, candidate, checksum }) {
  const { model, source, amount, seed, controls } = recipe;
  try {
    const found = await api.locate(model, { code: source, amount, seed: candidate ?? seed, controls });
    return found.checksum === checksum ? found.code : null;
  } catch (error) {
    if (error.status === 422) return null;
    throw error;
  }
}

/** The recipe for the sound of `code` itself. */
export const recipeOf = (model, code) => ({ model, source: code, amount: 0, seed: 0, note: null, best_of: 1, controls: {} });

/** Those of `values` that a code does not hold, and that must so be given again beside it. */
export function besideCode(values, { controls }) {
  const apart = new Set(controls.filter((control) => !control.in_code).map(({ name }) => name));
  return Object.fromEntries(Object.entries(values).filter(([name]) => apart.has(name)));
}
