// The bank of sixteen pads.

import { byId, element, onStrike, rove } from "./dom.js";
import { generateSound } from "./sound.js";
import { describe, face, flash } from "./tile.js";

const LEGENDS = [..."1234QWERASDFZXCV"];
/** Keys by position, so that the block is a square on every layout. */
export const PAD_CODES = LEGENDS.map((legend) => (/\d/.test(legend) ? `Digit${legend}` : `Key${legend}`));

export class Pads {
  /** The pad whose sound is selected, whatever it holds next; null while a sound from elsewhere is. */
  chosen = 0;
  #pads;
  #filling = new AbortController();
  #onStrike;

  constructor(strike) {
    this.#onStrike = strike;
    this.#pads = LEGENDS.map((legend, index) => {
      const key = element("kbd", {}, legend);
      const button = element("button", { class: "pad", "aria-label": `Pad ${index + 1}: empty` }, key);
      onStrike(button, () => this.strike(index));
      return { button, key, sound: null };
    });
    const buttons = this.#pads.map(({ button }) => button);
    rove(buttons);
    byId("pads").append(...buttons);
    this.#labelKeys();
  }

  strike(index) {
    const { button, sound } = this.#pads[index];
    if (!sound) return;
    this.chosen = index;
    this.#onStrike(sound);
    flash(button);
  }

  /** Drop the batch on its way. The pads go on playing their old sounds, dimmed, until new ones come. */
  expire() {
    this.#filling.abort();
    this.#filling = new AbortController();
    for (const { button } of this.#pads) button.classList.add("stale");
    this.#report(true, "Making sounds…");
  }

  /** Ask for all sounds at once, the chosen pad's first. A batch that was overtaken calls nothing. */
  async fill(recipes, { onSound, onError }) {
    this.expire();
    const { signal } = this.#filling;
    const first = (this.chosen ??= 0);
    let made = 0;
    const fillPad = async (index) => {
      try {
        const sound = await generateSound(recipes[index], signal);
        if (signal.aborted) return;
        this.#load(this.#pads[index], sound);
        made++;
        onSound(sound, index === this.chosen);
      } catch (error) {
        if (!signal.aborted) onError(error);
      }
    };
    await Promise.all(recipes.map((_, offset) => fillPad((first + offset) % recipes.length)));
    if (signal.aborted) return;
    const [from, to] = [recipes[0].seed, recipes.at(-1).seed];
    this.#report(false, made === recipes.length ? `Seeds ${from} to ${to}` : `${made} of ${recipes.length} made`);
  }

  /** Show which pad is selected and which are kept. */
  mark(selected, isKept) {
    this.#pads.forEach(({ button, sound }, index) => {
      if (!sound) return;
      button.classList.toggle("kept", isKept(sound));
      button.setAttribute("aria-current", sound.id === selected?.id);
      button.setAttribute("aria-label", `Pad ${index + 1}: ${describe(sound)}${isKept(sound) ? ", kept" : ""}`);
    });
  }

  #load(pad, sound) {
    pad.sound = sound;
    pad.button.replaceChildren(pad.key, ...face(sound));
    pad.button.classList.remove("stale");
  }

  #report(busy, words) {
    byId("pads").setAttribute("aria-busy", busy);
    if (byId("progress").textContent !== words) byId("progress").textContent = words;
  }

  /** Where the browser knows the layout, show the letters that are really on the keys. */
  async #labelKeys() {
    const layout = await navigator.keyboard?.getLayoutMap().catch(() => null);
    this.#pads.forEach(({ button, key }, index) => {
      const code = PAD_CODES[index];
      if (code.startsWith("Key")) key.textContent = layout?.get(code)?.toUpperCase() ?? key.textContent;
      button.setAttribute("aria-keyshortcuts", key.textContent);
    });
  }
}
