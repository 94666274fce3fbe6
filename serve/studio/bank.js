// What the pads are made from: the settings, the sounds that they start from, and the way back.

import * as batches from "./batches.js";
import { besideCode, recipeOf } from "./codes.js";
import { byId } from "./dom.js";
import { clearWarning, tell, warn } from "./notices.js";
import { Origin } from "./origin.js";
import { PAD_CODES, Pads } from "./pads.js";
import { freshRecipe, Settings } from "./settings.js";
import { generateSound } from "./sound.js";

/** A moving slider asks for sounds only once it has rested this long. */
const SETTLE_MS = 200;
/** By the number of source sounds: the batch, and the pad to hear first. */
const KINDS = [
  { batch: batches.seeds, first: 0 },
  { batch: batches.variations, first: 1 },
  { batch: batches.morph, first: PAD_CODES.length / 2 - 1 },
];

export class Bank {
  /** The server's list of models and limits, once it is known. */
  catalogue = null;
  pads;
  #settings;
  #origin;
  #trail = [];
  #settling;
  #handlers;

  /** `onSound` gets each new sound, whether it is the selected one, and whether the user asked for it. */
  constructor({ onStrike, onSound, onError }) {
    this.#handlers = { onSound, onError };
    this.pads = new Pads(onStrike);
    this.#settings = new Settings(() => this.#changed(), () => this.#modelChanged());
    this.#origin = new Origin({
      onStrike: (sound) => {
        this.pads.chosen = null;
        onStrike(sound);
      },
      onChange: () => {
        // The first pad would not change.
        this.pads.chosen ||= KINDS[this.#origin.sounds.length].first;
        this.#changed();
      },
    });
    byId("back").addEventListener("click", () => this.#back());
    byId("leave").addEventListener("click", () => {
      this.#leaveOrigin();
      this.#remake();
      byId("new-batch").focus();
    });
  }

  /** The model in the menu. */
  get model() {
    return this.catalogue && this.#settings.model;
  }

  /** Start with what the server offers, at `link` if there is one. The settings stay if it offers the same. */
  async start(catalogue, link) {
    const offer = (listed) => JSON.stringify([listed?.limits, listed?.models.map((m) => [m.name, m.controls, m.layers])]);
    const same = offer(catalogue) === offer(this.catalogue);
    this.catalogue = catalogue;
    if (link) return this.#follow(link);
    if (same) this.#origin.show(this.#origin.state, this.model);
    else this.#startAt(freshRecipe(catalogue.featured));
    this.#fill(false);
  }

  /** Start afresh on a model that the server has just been given. */
  choose(catalogue, model) {
    this.catalogue = catalogue;
    this.#startAt(freshRecipe(model));
    this.#remake();
  }

  newBatch() {
    if (this.#origin.sounds.length === 2) this.#leaveOrigin(); // a morph has no seeds to draw
    this.#settings.reseed();
    this.#remake();
  }

  /** The model that would vary `sound`: its own, the one in the menu, or any that can. */
  modelFor(sound) {
    const able = this.catalogue?.models.filter(({ layers }) => layers.length) ?? [];
    const called = (wanted) => able.find(({ name }) => name === wanted);
    return called(sound?.recipe?.model) ?? called(this.model?.name) ?? able[0];
  }

  /** Fill the pads with variations of one sound, or with a morph between two. */
  explore(...sounds) {
    const model = this.modelFor(sounds.find(({ recipe }) => recipe) ?? sounds[0]);
    const own = sounds.find(({ recipe }) => recipe?.model === model.name)?.recipe;
    const before = this.#settings.recipe;
    // The faders go back to rest, because the source now holds what they did.
    const controls = besideCode(own?.controls ?? {}, model);
    const recipe = { ...freshRecipe(model.name), note: own?.note, best_of: before.best_of, controls };
    this.#trail.push({ recipe: before, origin: this.#origin.state, chosen: this.pads.chosen });
    // A user's file stays selected until they strike something else.
    const chosen = sounds.length === 1 && !sounds[0].recipe ? null : KINDS[sounds.length].first;
    this.#show({ recipe, origin: { sounds }, chosen });
    this.#remake(chosen === null);
  }

  mark(selected, isKept) {
    this.pads.mark(selected, isKept);
    this.#origin.mark(selected);
  }

  #back() {
    if (this.#trail.length) this.#show(this.#trail.pop());
    else this.#leaveOrigin(); // a link started here
    this.#remake();
    if (byId("back").hidden) byId("new-batch").focus();
  }

  #show({ recipe, origin, chosen }) {
    this.#settings.show(this.catalogue, recipe);
    this.#origin.show(origin, this.model);
    this.pads.chosen = chosen;
  }

  #startAt(recipe, origin = { sounds: [] }, chosen = 0) {
    this.#trail = [];
    this.#show({ recipe, origin, chosen });
  }

  #leaveOrigin() {
    this.#trail = [];
    this.#origin.show({ sounds: [] }, this.model);
  }

  async #follow({ recipe, checksum }) {
    const { model, source, amount } = recipe;
    this.#startAt(recipe);
    if (source) {
      const signal = this.pads.expire();
      const sound = await generateSound(recipeOf(model, source), signal).catch((error) => {
        if (!signal.aborted) warn(`This link cannot be opened. ${error.message}`);
      });
      if (signal.aborted) return;
      if (!sound) return this.#fill(false);
      this.#startAt(recipe, { sounds: [sound], amount: amount || undefined }, amount ? 1 : 0);
    }
    const linked = this.pads.chosen;
    this.#fill(false, (sound, index) => {
      if (index !== linked) return;
      if (sound.checksum.startsWith(checksum)) tell(`The linked sound is on pad ${linked + 1}.`);
      else warn(`The model ${model} has changed since this link was made, so the sound is not the same.`);
    });
  }

  #modelChanged() {
    if (this.model.layers.length) this.#origin.show({ sounds: this.#origin.sounds }, this.model);
    else this.#leaveOrigin();
    this.#changed();
  }

  #changed() {
    this.pads.expire();
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => this.#remake(), SETTLE_MS);
  }

  /** Make what the user has asked for. Unless `aside`, the chosen pad's sound becomes the selected one. */
  #remake(aside = false) {
    clearWarning();
    history.replaceState(null, "", location.pathname); // a link in the address no longer describes the pads
    this.#fill(true, null, aside);
  }

  #fill(asked, notice = null, aside = false) {
    clearTimeout(this.#settling);
    if (!aside) this.pads.chosen ??= 0;
    const { onSound, onError } = this.#handlers;
    const { state } = this.#origin;
    const batch = state.reshaping ? batches.reshapes : KINDS[state.sounds.length].batch;
    this.pads.fill(
      async (signal) => {
        const [made] = await Promise.all([batch(this.#settings, state, signal), this.#origin.rebuild(this.model.name)]);
        return made;
      },
      {
        onSound: (sound, index) => {
          notice?.(sound, index);
          onSound(sound, index === this.pads.chosen, asked);
        },
        onError,
      },
    );
  }
}
