// No two hits of a drummer's are alike. So a sound gets a few near variations, which take turns.

import * as api from "./api.js";
import { besideCode, exactCode } from "./codes.js";
import { warn } from "./notices.js";
import { decode } from "./sound.js";

const TAKES = 6;

export class Humaniser {
  /** In units of the amount by which a drummer's hits differ. */
  strength = 0;
  catalogue = null;
  /** By sound: `{strength, buffers, last}`. */
  #takes = new WeakMap();

  /** What to play for the next hit of `sound`: never the same take twice in a row. */
  next(sound) {
    if (!this.strength) return sound.buffer;
    const takes = this.#takes.get(sound) ?? { buffers: [sound.buffer], last: 0 };
    if (takes.strength !== this.strength) this.#fetch(sound, takes);
    const { length } = takes.buffers;
    takes.last = (takes.last + 1 + Math.floor(Math.random() * (length - 1))) % length;
    return takes.buffers[takes.last];
  }

  /** The old takes play until the new ones come. A sound that no model here made stays as it is. */
  async #fetch(sound, takes) {
    const strength = (takes.strength = this.strength);
    this.#takes.set(sound, takes);
    const model = this.catalogue?.models.find(({ name }) => name === sound.recipe?.model);
    if (!model?.layers.length) return;
    try {
      const code = await exactCode(sound);
      if (!code) return;
      const made = await api.vary({
        model: model.name,
        source: { code },
        amount: Math.min(1, strength * this.catalogue.human_amount),
        count: TAKES,
        note: sound.recipe.note,
        controls: besideCode(sound.recipe.controls, model),
      });
      const buffers = await Promise.all(made.map(({ bytes }) => decode(bytes)));
      if (takes.strength === strength) takes.buffers = buffers;
    } catch (error) {
      warn(`The loop cannot be humanised. ${error.message}`);
    }
  }
}
