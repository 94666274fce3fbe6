// The bank of sixteen pads.

import { byId, element, onStrike, rove } from "./dom.js";
import { describe, dragOut, face, flash } from "./tile.js";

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
      dragOut(button, () => this.#pads[index].sound);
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

  /**
   * Drop the batch on its way. The pads go on playing their old sounds, dimmed, until new ones come.
   * Gives a signal for the next time that this happens.
   */
  expire() {
    this.#filling.abort();
    this.#filling = new AbortController();
    for (const { button } of this.#pads) button.classList.add("stale");
    this.#report(true, "Making sounds…");
    return this.#filling.signal;
  }

  /** Ask for all sounds of the batch that `prepare` gives, the chosen pad's first. One that was overtaken calls nothing. */
  async fill(prepare, { onSound, onError }) {
    const signal = this.expire();
    const failed = (error) => void (signal.aborted || onError(error));
    const batch = await prepare(signal).catch(failed);
    const { length } = this.#pads;
    let made = 0;
    const fillPad = async (index) => {
      const sound = await batch.make(index);
      if (signal.aborted) return;
      this.#load(this.#pads[index], sound);
      made++;
      onSound(sound, index);
    };
    if (batch && !signal.aborted) {
      const first = this.chosen ?? 0;
      await Promise.all(this.#pads.map((_, offset) => fillPad((first + offset) % length).catch(failed)));
    }
    if (!signal.aborted) this.#report(false, made === length ? batch.caption : `${made} of ${length} made`);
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
