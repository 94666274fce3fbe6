// Kept sounds. Their bytes are stored, not just their recipes, so they outlive the model that made them.

import { byId, download, element, icon, onStrike } from "./dom.js";
import { tell, warn } from "./notices.js";
import { decode, title } from "./sound.js";
import { storedSounds } from "./storage.js";
import { describe, dragOut, face, flash } from "./tile.js";
import { zip } from "./zip.js";

const PACK_NAME = "kickdist-pack.zip";

export class Shelf {
  /** By id, in the order of keeping: `{sound, item, button}`. */
  #kept = new Map();
  #onStrike;
  #onChange;

  constructor({ onStrike, onChange }) {
    this.#onStrike = onStrike;
    this.#onChange = onChange;
    byId("pack").addEventListener("click", () => download(PACK_NAME, zip(this.#sounds)));
    byId("clear").addEventListener("click", () => this.#releaseWithUndo(this.#sounds));
  }

  has(sound) {
    return this.#kept.has(sound?.id);
  }

  toggle(sound) {
    if (this.has(sound)) this.#release([sound]);
    else this.#keep(sound);
  }

  mark(selected) {
    for (const [id, { button }] of this.#kept) button.setAttribute("aria-current", id === selected?.id);
  }

  async restore() {
    try {
      const records = (await storedSounds.all()).sort((one, other) => one.keptAt - other.keptAt);
      const buffers = await Promise.all(records.map(({ bytes }) => decode(bytes)));
      records.forEach((record, index) => this.#add({ ...record, buffer: buffers[index] }));
      this.#changed();
    } catch {
      warn("This browser's storage cannot be read, so sounds are kept only until the page closes.");
    }
  }

  get #sounds() {
    return [...this.#kept.values()].map(({ sound }) => sound);
  }

  async #keep(sound) {
    this.#add(sound);
    this.#changed();
    const { buffer, ...record } = sound; // an AudioBuffer cannot be stored
    try {
      await storedSounds.put({ ...record, keptAt: performance.timeOrigin + performance.now() });
    } catch (error) {
      const state = error?.name === "QuotaExceededError" ? "full" : "not available";
      warn(`This browser's storage is ${state}. Download the pack before you close the page.`);
    }
  }

  #release(sounds) {
    for (const { id } of sounds) {
      this.#kept.get(id).item.remove();
      this.#kept.delete(id);
      storedSounds.delete(id).catch(() => warn("This browser's storage cannot be changed."));
    }
    this.#changed();
  }

  /** A sound from an earlier model cannot be made again, so a slip must not be final. */
  #releaseWithUndo(sounds) {
    this.#release(sounds);
    const what = sounds.length === 1 ? title(sounds[0]) : `${sounds.length} sounds`;
    tell(`Removed ${what}.`, { label: "Undo", run: () => sounds.forEach((sound) => this.#keep(sound)) });
  }

  #add(sound) {
    if (this.has(sound)) return;
    const button = element("button", { class: "pad", "aria-label": describe(sound) }, ...face(sound));
    onStrike(button, () => {
      this.#onStrike(sound);
      flash(button);
    });
    dragOut(button, () => sound);
    const remove = element("button", { class: "bare", "aria-label": `Remove ${title(sound)}` }, icon("close"));
    const item = element("li", {}, button, remove);
    remove.addEventListener("click", () => {
      (item.nextElementSibling ?? item.previousElementSibling)?.firstChild.focus();
      this.#releaseWithUndo([sound]);
    });
    this.#kept.set(sound.id, { sound, item, button });
    byId("kept").append(item);
  }

  #changed() {
    const count = this.#kept.size;
    byId("kept-count").textContent = count ? `${count} ${count === 1 ? "sound" : "sounds"}` : "";
    byId("pack").disabled = byId("clear").disabled = count === 0;
    this.#onChange();
  }
}
