// The panel that trains a model: the upload, what was found in it, and the run with its sounds.

import * as api from "./api.js";
import { byId, download, element, onStrike } from "./dom.js";
import { clearWarning, tell, warn } from "./notices.js";
import { decode } from "./sound.js";
import { drawWave, flash } from "./tile.js";

const POLL_MS = 1000;
const UPLOADS_AT_ONCE = 3;
const SOUNDS = 8;
const NOT_DRUMS = ["loop", "with no telling name"];
/** Not worth sending. The server decides about all the rest. */
const NOT_AUDIO = /(^|\/)\.|\.(asd|als|adg|flp|mid|jpe?g|png|pdf|txt|html|nki|mp4|mov)$/i;
const ACTIVE = { preparing: "Reading the samples…", training: "Learning", finishing: "Fitting the faders…" };

export class Training {
  #catalogue = null;
  #pack = null;
  #uploading = new AbortController();
  #polling;
  /** The latest state, to tell what has changed. */
  #state = null;
  #handlers;

  /** `onModel` gets the name of a model that has joined the server. */
  constructor({ onStrike: strike, onModel }) {
    this.#handlers = { strike, onModel };
    byId("show-training").addEventListener("click", () => this.#reveal());
    byId("close-training").addEventListener("click", () => (byId("training").hidden = true));
    byId("kinds").addEventListener("change", () => this.#suggest());
    byId("recipe").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#start();
    });
    byId("cancel-training").addEventListener("click", () => this.#follow(api.cancelTraining()));
  }

  offer(catalogue) {
    const isFirst = !this.#catalogue;
    this.#catalogue = catalogue;
    byId("show-training").hidden = byId("save-model").hidden = !catalogue.trains;
    if (catalogue.trains) byId("drop").textContent = "Drop a sound to reshape it, or a folder or zip to train on";
    const chosen = byId("start-from").value;
    byId("start-from").replaceChildren(...catalogue.models.map(({ name }) => new Option(name, name, false, name === chosen)));
    if (catalogue.trains && isFirst) this.#follow(api.training());
  }

  async addModel(file) {
    await api.addModel(file).then(({ model }) => this.#joined(model), ({ message }) => warn(message));
  }

  async saveModel(model) {
    await api.modelFile(model).then(({ name, bytes }) => download(name, new Blob([bytes])), ({ message }) => warn(message));
  }

  /** Send `{file, path}`s, and show what the server finds in them. */
  async upload(dropped) {
    this.#uploading.abort();
    const { signal } = (this.#uploading = new AbortController());
    const files = dropped.filter(({ path }) => !NOT_AUDIO.test(path));
    clearWarning();
    this.#reveal();
    byId("recipe").hidden = true;
    try {
      const { pack, ...limits } = await api.newPack();
      refuseTooMuch(files, limits);
      const waiting = files.values();
      let sent = 0;
      const leftOut = [];
      const sendAll = async () => {
        for (const { file, path } of waiting) {
          const problem = await api.addFile(pack, path, file, signal);
          if (problem) leftOut.push(problem.left_out);
          byId("found").textContent = `Sending ${++sent} of ${files.length} files…`;
        }
      };
      await Promise.all(Array.from({ length: UPLOADS_AT_ONCE }, sendAll));
      const kinds = await api.kinds(pack);
      if (signal.aborted) return;
      this.#choose(pack, kinds, dropped[0].path);
      if (leftOut.length) warn(`${leftOut.join(" ")} The rest can be trained on.`);
    } catch (error) {
      if (signal.aborted) return;
      this.#uploading.abort();
      byId("found").textContent = "";
      warn(error.message);
    }
  }

  #reveal() {
    byId("training").hidden = false;
    byId("training").scrollIntoView({ block: "nearest" });
  }

  #choose(pack, kinds, path) {
    this.#pack = pack;
    const drums = Object.entries(kinds).filter(([kind]) => !NOT_DRUMS.includes(kind));
    const others = NOT_DRUMS.filter((kind) => kinds[kind]).map((kind) => `${kinds[kind]} ${kind === "loop" ? "in loops" : kind}`);
    const total = Object.values(kinds).reduce((sum, count) => sum + count);
    byId("found").textContent = `Found ${total} files${others.length ? `: ${others.join(", ")}` : ""}.`;
    const chip = (value, words, checked) => element("label", { class: "chip" }, element("input", { type: "checkbox", value, checked }), words);
    byId("kinds").replaceChildren(...drums.map(([drum, count]) => chip(drum, `${drum.replaceAll("_", " ")} ${count}`, true)));
    byId("model-name").value = path.includes("/") || /\.zip$/i.test(path) ? path.split("/")[0].replace(/\.zip$/i, "") : "mine";
    byId("recipe").hidden = false;
    this.#suggest();
  }

  get #only() {
    return [...byId("kinds").querySelectorAll(":checked")].map(({ value }) => value);
  }

  /** A model of kicks for kicks, and a kit for all else. */
  #suggest() {
    const only = this.#only;
    const { models, featured } = this.#catalogue;
    const isKit = ({ controls }) => controls.some(({ name }) => name === "class");
    const kit = models.find(({ name }) => name === featured.replace("kick", "kit")) ?? models.find(isKit);
    byId("start-from").value = (only.some((drum) => drum !== "kick") && kit?.name) || featured;
    byId("kinds-hint").textContent = only.length ? "Each drum that is lit becomes a class." : "With none lit, every file is learnt as one kind.";
  }

  #start() {
    clearWarning();
    const order = { pack: this.#pack, only: this.#only, name: byId("model-name").value, start_from: byId("start-from").value };
    this.#follow(api.train({ ...order, minutes: byId("minutes").valueAsNumber }));
  }

  /** Show the state that `asking` gives, and keep asking while the run goes on. */
  async #follow(asking) {
    clearTimeout(this.#polling);
    const before = this.#state;
    const state = (this.#state = await asking.catch((error) => (warn(error.message), before)));
    const [was, is] = [before, state].map((each) => Boolean(ACTIVE[each?.status]));
    byId("run-state").hidden = !is;
    byId("start-training").disabled = is;
    if (is) {
      clearTimeout(this.#polling);
      this.#polling = setTimeout(() => this.#follow(api.training()), POLL_MS);
      if (!was) this.#reveal();
      byId("run-words").textContent = `${state.name}: ${ACTIVE[state.status]}${state.status === "training" ? `, ${Math.round(100 * state.progress)}%` : ""}`;
      byId("run-progress").value = state.progress;
      if (!was || state.step !== before.step) this.#drawSounds(state.step);
    } else if (was && state?.status === "done") {
      byId("training").hidden = true;
      await this.#joined(state.name);
    } else if (was && state?.status === "failed") warn(`Training failed. ${state.message}`);
    else if (was) tell("Training was cancelled.");
    // Also on a page that is opened later, since that model lasts only as long as the studio.
    if (state?.status === "done" && state.message && state !== before) warn(state.message, this.#download(state.name));
  }

  async #drawSounds(step) {
    const fetchOne = async (_, index) => {
      const bytes = await api.trainingSound(step, index);
      const sound = { name: `step ${step}, sound ${index + 1}`, bytes, buffer: await decode(bytes) };
      const button = element("button", { class: "pad", "aria-label": `Play ${sound.name}` }, drawWave(sound));
      onStrike(button, () => {
        flash(button);
        this.#handlers.strike(sound);
      });
      return button;
    };
    const made = await Promise.allSettled(Array.from({ length: step ? SOUNDS : 0 }, fetchOne));
    if (step === this.#state?.step) byId("run-sounds").replaceChildren(...made.flatMap(({ value }) => value ?? []));
  }

  async #joined(name) {
    await this.#handlers.onModel(name);
    tell(`${name} is in the model menu.`, this.#download(name));
  }

  #download(name) {
    return { label: "Download", run: () => this.saveModel(name) };
  }
}

function refuseTooMuch(files, { max_files, max_file_bytes, max_bytes }) {
  const sizes = files.map(({ file }) => file.size);
  if (sizes.length > max_files || sizes.some((size) => size > max_file_bytes) || sizes.reduce((sum, size) => sum + size, 0) > max_bytes) {
    throw new Error(`That is too much. The studio takes ${max_files} files, of ${max_file_bytes / 1e9} GB each and ${max_bytes / 1e9} GB in all.`);
  }
}
