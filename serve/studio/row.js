// One row of the loop: its steps, and for a drum of a kit, its sound and the ways to change it.

import { element, icon, onStrike, rove } from "./dom.js";
import { STEPS } from "./sequencer.js";
import { drawWave, flash } from "./tile.js";

export class Row {
  sound = null;
  node;
  #steps;
  #pad;
  #follow;

  /** `pattern` is like "x...x...". */
  constructor({ name, pattern, level, voice }, onEdit) {
    Object.assign(this, { name, level, voice });
    this.steps = Array.from({ length: STEPS }, (_, step) => pattern[step] === "x");
    this.#steps = this.steps.map((on, step) => {
      const button = element("button", { class: "step", "aria-label": `Step ${step + 1}`, "aria-pressed": `${on}` });
      button.addEventListener("click", () => {
        this.steps[step] = !this.steps[step];
        button.setAttribute("aria-pressed", this.steps[step]);
        onEdit();
      });
      return button;
    });
    rove(this.#steps);
    this.node = element("div", { class: "row" }, element("div", { class: "steps", role: "toolbar", "aria-label": name }, ...this.#steps));
  }

  get pattern() {
    return this.steps.map((on) => (on ? "x" : ".")).join("");
  }

  /** Put the buttons of a kit's drum before the steps. */
  addButtons({ onStrike: strike, onRedraw, onFollow }) {
    const words = this.name.replaceAll("_", " ");
    const tool = (label, symbol, click) => element("button", { class: "bare", "aria-label": label, title: label, click }, icon(symbol));
    this.#pad = element("button", { class: "drum", "aria-label": `Play ${words}` }, element("span", {}, words));
    onStrike(this.#pad, () => {
      if (!this.sound) return;
      flash(this.#pad);
      strike(this.sound);
    });
    this.#follow = tool(`Play the selected sound as ${words}`, "link", onFollow);
    this.showFollowing(false);
    this.node.prepend(element("div", { class: "head" }, this.#pad, tool(`New ${words}`, "dice", onRedraw), this.#follow));
  }

  hold(sound) {
    this.sound = sound;
    this.node.setAttribute("aria-busy", false);
    this.#pad?.replaceChildren(this.#pad.firstChild, drawWave(sound));
  }

  showFollowing(following) {
    this.#follow?.setAttribute("aria-pressed", following);
  }

  mark(selected) {
    this.#pad?.setAttribute("aria-current", this.sound === selected);
  }

  light(now) {
    this.#steps.forEach((button, step) => button.classList.toggle("now", step === now));
  }
}
