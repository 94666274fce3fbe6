// The loop's panel: transport, tempo, humanising, and a row for the selected sound or for each drum of a kit.

import * as api from "./api.js";
import { byId, clamp, download, icon, showPercent } from "./dom.js";
import { Humaniser } from "./humanise.js";
import { classesOf, classRecipe, drumsOf } from "./kit.js";
import { warn } from "./notices.js";
import { Row } from "./row.js";
import { Sequencer } from "./sequencer.js";
import { freshRecipe } from "./settings.js";
import { generateSound } from "./sound.js";
import { preference } from "./storage.js";
import { Voice } from "./voice.js";

const USUAL_TEMPO = 124;
const SOLO = { name: "Selected sound", pattern: "x...x...x...x...", level: 1, voice: new Voice() };
const stored = preference("localStorage", "loop");

export class Loop {
  #humaniser = new Humaniser();
  #sequencer = new Sequencer(USUAL_TEMPO, {
    bufferOf: (sound) => this.#humaniser.next(sound),
    onStep: (step) => this.#rows.forEach((row) => row.light(step)),
  });
  #kits = [];
  /** The name of the model whose kit the user wants, which this server may not have. */
  #kit;
  /** By the name of a row, also of one that is not shown. */
  #patterns;
  /** By model and class. */
  #recipes;
  #selected = null;
  /** The row that plays whichever sound is selected. */
  #following = null;
  /** By row, the sound on its way. */
  #loading = new WeakMap();
  #onStrike;

  constructor({ onStrike }) {
    this.#onStrike = onStrike;
    const saved = stored.read();
    this.#kit = saved?.kit ?? "";
    this.#patterns = new Map(Object.entries(saved?.patterns ?? {}));
    this.#recipes = new Map(Object.entries(saved?.recipes ?? {}));
    this.#setTempo(Number(saved?.tempo));
    this.#setHumanising(Number(saved?.humanise) || 0);
    this.#drawRows();

    byId("download-kit").addEventListener("click", () => this.#downloadKit());
    byId("run").addEventListener("click", () => this.toggle());
    byId("humanise").addEventListener("input", ({ target }) => showPercent(target));
    const changes = {
      tempo: (input) => this.#setTempo(input.valueAsNumber),
      humanise: (input) => this.#setHumanising(input.valueAsNumber),
      kit: (menu) => {
        this.#kit = menu.value;
        this.#drawRows();
      },
    };
    for (const [id, change] of Object.entries(changes)) {
      byId(id).addEventListener("change", ({ target }) => {
        change(target);
        this.#save();
      });
    }
  }

  get running() {
    return this.#sequencer.running;
  }

  /** Whether the selected sound is being heard in the loop. */
  get playsSelected() {
    return this.running && this.#following !== null;
  }

  toggle() {
    if (this.running) this.#sequencer.stop();
    else this.#sequencer.start();
    byId("run").setAttribute("aria-pressed", this.running);
    byId("run").replaceChildren(icon(this.running ? "stop" : "play"));
  }

  /** Offer the kits and the humanising that the server's models allow. */
  offer(catalogue) {
    this.#humaniser.catalogue = catalogue;
    const isNewest = ({ name }) => name === catalogue.aliases["kit-latest"];
    this.#kits = catalogue.models.filter((model) => classesOf(model).length > 1).sort((a, b) => isNewest(b) - isNewest(a));
    const option = ({ name }) => new Option(this.#kits.length > 1 ? `Kit: ${name}` : "A whole kit", name);
    byId("kit").replaceChildren(new Option(SOLO.name, ""), ...this.#kits.map(option));
    byId("kit-field").hidden = !this.#kits.length;
    byId("humanise-field").hidden = !catalogue.models.some(({ layers }) => layers.length);
    if (this.#kit) this.#drawRows();
  }

  /** Play the kit of the model of this name, if it has one. */
  playKitOf(name) {
    if (!this.#kits.some((model) => model.name === name)) return;
    this.#kit = name;
    this.#drawRows();
    this.#save();
  }

  select(sound) {
    this.#selected = sound;
    // Striking one drum of a kit must not put it in the place of another.
    if (this.#following && !this.#rows.some((row) => row.sound === sound)) this.#give(this.#following, sound);
    for (const row of this.#rows) row.mark(sound);
  }

  get #rows() {
    return this.#sequencer.rows;
  }

  /** The loop's sounds, each as a pad with velocity layers and round robins. */
  async #downloadKit() {
    const rows = this.#rows.filter(({ sound }) => sound?.recipe);
    if (!rows.length) return warn("A kit is made from a model's own sounds. Strike a pad first.");
    const pads = rows.map(({ key, name, sound: { recipe, candidate } }) => {
      const { model, source: code, amount, seed, note, controls } = recipe;
      return { model, code, amount, seed: candidate ?? seed, note, controls, name: key ? name : null };
    });
    const left = this.#rows.filter((row) => !rows.includes(row)).map(({ name }) => name);
    byId("download-kit").disabled = true;
    try {
      const { model, seed } = pads[0];
      const { name, bytes } = await api.kit({ model, seed, pads });
      download(name, new Blob([bytes], { type: "application/zip" }));
      if (left.length) warn(`The kit leaves out ${left.join(", ")}: no model made that sound.`);
    } catch (error) {
      warn(error.message);
    } finally {
      byId("download-kit").disabled = false;
    }
  }

  #drawRows() {
    const model = this.#kits.find(({ name }) => name === this.#kit);
    const rows = (model ? drumsOf(model) : [SOLO]).map((drum) => {
      const row = new Row({ ...drum, pattern: this.#patterns.get(drum.name) ?? drum.pattern }, () => {
        this.#patterns.set(row.name, row.pattern);
        this.#save();
      });
      if (model) this.#equip(row, model.name);
      return row;
    });
    this.#sequencer.rows = rows;
    byId("kit").value = model?.name ?? "";
    byId("loop").classList.toggle("kit", Boolean(model));
    byId("rows").replaceChildren(...rows.map(({ node }) => node));
    this.#follow(model ? null : rows[0]);
  }

  #equip(row, model) {
    const fresh = () => classRecipe(freshRecipe(model), row.name);
    row.key = `${model}/${row.name}`;
    row.addButtons({
      onStrike: this.#onStrike,
      onFollow: () => this.#follow(this.#following === row ? null : row),
      onRedraw: async () => {
        if (this.#following === row) this.#follow(null);
        if ((await this.#load(row, fresh())) && !this.running) this.#onStrike(row.sound);
      },
    });
    this.#load(row, this.#recipes.get(row.key), fresh());
  }

  /** Give `row` the sound of the first recipe that works. False if none does, or if it was overtaken. */
  async #load(row, ...recipes) {
    const [first, second] = recipes.filter(Boolean);
    const loading = generateSound(first).catch((error) => {
      if (second && error.status === 422) return generateSound(second); // the model has changed since it was stored
      throw error;
    });
    this.#loading.set(row, loading);
    row.node.setAttribute("aria-busy", true);
    const sound = await loading.catch((error) => warn(error.message));
    if (this.#loading.get(row) !== loading) return false;
    if (sound) this.#give(row, sound);
    else row.node.setAttribute("aria-busy", false);
    return Boolean(sound);
  }

  #give(row, sound) {
    this.#loading.delete(row);
    row.hold(sound);
    row.mark(this.#selected);
    if (!row.key || !sound.recipe) return;
    this.#recipes.set(row.key, sound.recipe);
    this.#save();
  }

  /** A row that stops following keeps the sound that it has. */
  #follow(chosen) {
    this.#following = chosen;
    for (const row of this.#rows) row.showFollowing(row === chosen);
    if (this.#selected) this.select(this.#selected);
  }

  #setTempo(tempo) {
    const input = byId("tempo");
    if (Number.isFinite(tempo)) this.#sequencer.tempo = clamp(tempo, Number(input.min), Number(input.max));
    input.value = this.#sequencer.tempo;
  }

  #setHumanising(strength) {
    const input = byId("humanise");
    input.value = strength;
    this.#humaniser.strength = input.valueAsNumber;
    showPercent(input);
  }

  #save() {
    stored.write({
      tempo: this.#sequencer.tempo,
      humanise: this.#humaniser.strength,
      kit: this.#kit,
      patterns: Object.fromEntries(this.#patterns),
      recipes: Object.fromEntries(this.#recipes),
    });
  }
}
