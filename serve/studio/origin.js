// The strip above the pads: the sound that they vary, or the two that they morph between.

import { codeOf, recipeOf } from "./codes.js";
import { byId, element, onStrike, showPercent } from "./dom.js";
import { generateSound } from "./sound.js";
import { describe, face, flash } from "./tile.js";

export class Origin {
  /** None while the pads come from seeds, one for variations, and two for a morph. */
  sounds = [];
  #amount = byId("amount");
  #layers = [];
  #tiles = [];
  #onStrike;
  #onChange;

  constructor({ onStrike: strike, onChange }) {
    this.#onStrike = strike;
    this.#onChange = onChange;
    byId("method").addEventListener("change", () => {
      this.#drawTiles(this.#tiles.slice(0, 1).map(({ name, sound }) => [name, sound]));
      onChange();
    });
    this.#amount.addEventListener("input", () => {
      showPercent(this.#amount);
      onChange();
    });
  }

  /** What `show` takes. `layers` is null if all move. */
  get state() {
    const moving = this.#layers.filter((box) => box.checked).map((box) => box.value);
    const layers = moving.length < this.#layers.length ? moving : null;
    return { sounds: this.sounds, amount: this.#amount.valueAsNumber, layers, reshaping: this.#isOwn && byId("method").value === "reshape" };
  }

  get #isOwn() {
    return this.sounds.length === 1 && !this.sounds[0].recipe;
  }

  show({ sounds, amount = this.#amount.valueAsNumber, layers = null }, model) {
    this.sounds = sounds;
    byId("origin").hidden = byId("back").hidden = !sounds.length;
    byId("amount-field").hidden = sounds.length !== 1;
    byId("method-field").hidden = !this.#isOwn;
    byId("layers-field").hidden = sounds.length !== 2 || model.layers.length < 2;
    this.#amount.value = amount;
    showPercent(this.#amount);
    this.#drawLayers(model.layers, layers ?? model.layers);
    const names = sounds.length === 2 ? ["From", "To"] : [sounds[0]?.recipe ? "Source" : "Your sound"];
    this.#drawTiles(sounds.map((sound, index) => [names[index], sound]));
  }

  /** Beside a source that the model did not make, put the nearest that it can. */
  async rebuild(model) {
    const tiles = this.#tiles;
    if (tiles.length !== 1 || this.state.reshaping) return;
    const [{ name, sound }] = tiles;
    const { code, exact } = await codeOf(sound, model);
    if (exact) return;
    const rebuilt = await generateSound(recipeOf(model, code));
    if (tiles === this.#tiles) this.#drawTiles([[name, sound], ["Rebuilt", rebuilt]], rebuilt);
  }

  mark(selected) {
    for (const { button, sound } of this.#tiles) button.setAttribute("aria-current", sound === selected);
  }

  #drawTiles(named, like) {
    this.#tiles = named.map(([name, sound]) => {
      const label = `${name}: ${describe(sound)}`;
      const button = element("button", { class: "pad", "aria-label": label, title: label });
      button.append(element("b", {}, name), ...face(sound, like));
      onStrike(button, () => {
        flash(button);
        this.#onStrike(sound);
      });
      return { name, sound, button };
    });
    byId("sources").replaceChildren(...this.#tiles.map(({ button }) => button));
  }

  #drawLayers(names, moving) {
    const change = ({ target }) => {
      // With no layer moving there would be no morph.
      if (this.#layers.some((box) => box.checked)) this.#onChange();
      else target.checked = true;
    };
    this.#layers = names.map((value) => element("input", { type: "checkbox", value, checked: moving.includes(value), change }));
    byId("layers").replaceChildren(...this.#layers.map((box) => element("label", { class: "chip" }, box, box.value)));
  }
}
