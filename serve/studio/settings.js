// The panel that holds the recipe of the first pad: model, seed, note, best-of and controls.

import { drawControls } from "./controls.js";
import { byId, clamp, setShare } from "./dom.js";
import { Tuner } from "./tuner.js";

/** As on the command line: few enough digits to type again. */
const RANDOM_SEEDS = 1e6;

const randomSeed = () => Math.floor(Math.random() * RANDOM_SEEDS);

export const freshRecipe = (model) => ({ model, seed: randomSeed(), note: null, best_of: 1, controls: {} });

export class Settings {
  #model = byId("model");
  #seed = byId("seed");
  #bestOf = byId("best-of");
  #tuner;
  #catalogue;
  #readControls;
  #onChange;

  constructor(onChange, onNewModel) {
    this.#onChange = onChange;
    this.#tuner = new Tuner(onChange);
    this.#model.addEventListener("change", () => {
      this.#drawControls({});
      onNewModel();
    });
    this.#seed.addEventListener("change", () => {
      this.#seed.value = this.recipe.seed;
      onChange();
    });
    this.#bestOf.addEventListener("input", () => {
      this.#drawBestOf();
      onChange();
    });
  }

  /** Offer what `catalogue`, the server's list of models and limits, allows, and start at `recipe`. */
  show(catalogue, recipe) {
    const { models, limits } = (this.#catalogue = catalogue);
    this.#model.replaceChildren(...models.map(({ name }) => new Option(name, name)));
    this.#model.value = recipe.model;
    Object.assign(this.#seed, { max: limits.seed, value: recipe.seed });
    Object.assign(this.#bestOf, { max: limits.best_of, value: recipe.best_of });
    this.#tuner.offer(...limits.notes);
    this.#tuner.note = recipe.note;
    this.#drawBestOf();
    this.#drawControls(recipe.controls);
    byId("fields").disabled = false;
  }

  /** What the server says of the chosen model. */
  get model() {
    return this.#catalogue.models.find(({ name }) => name === this.#model.value);
  }

  get recipe() {
    return {
      model: this.#model.value,
      seed: clamp(Math.round(this.#seed.valueAsNumber) || 0, 0, this.#catalogue.limits.seed),
      note: this.#tuner.note,
      best_of: this.#bestOf.valueAsNumber,
      controls: this.#readControls(),
    };
  }

  /** The recipes of `count` seeds in a row. After the last seed comes 0. */
  batch(count) {
    const first = this.recipe;
    const seeds = this.#catalogue.limits.seed + 1;
    return Array.from({ length: count }, (_, index) => ({ ...first, seed: (first.seed + index) % seeds }));
  }

  reseed() {
    this.#seed.value = randomSeed();
  }

  #drawBestOf() {
    const { value, max } = this.#bestOf;
    byId("best-of-value").textContent = value;
    setShare(this.#bestOf, "fill", (value - 1) / (max - 1));
  }

  #drawControls(values) {
    this.#readControls = drawControls(byId("controls"), this.model.controls, values, this.#onChange);
  }
}
