// The note to tune to: a menu of all notes, and one octave of keys as a shortcut for pointers.

import { byId, element } from "./dom.js";
import { notesBetween, PITCH_CLASSES } from "./notes.js";

/** 33 to 62 Hz, where most kicks settle. */
const USUAL_OCTAVE = "1";

export class Tuner {
  #menu = byId("note");
  #keys;

  constructor(onChange) {
    const choose = (note) => {
      this.note = note;
      onChange();
    };
    this.#keys = PITCH_CLASSES.map((pitch) => {
      const key = element("button", { class: pitch.includes("#") ? "black" : "white", tabindex: -1 });
      key.addEventListener("click", () => choose(key.value === this.note ? null : key.value));
      // The keys are hidden from screen readers, so they must not take the focus.
      key.addEventListener("mousedown", (event) => event.preventDefault());
      return key;
    });
    byId("piano").append(...this.#keys);
    this.#menu.addEventListener("change", () => choose(this.note));
  }

  offer(lowest, highest) {
    this.#menu.replaceChildren(
      new Option("Off: as it comes", ""),
      ...notesBetween(lowest, highest).map(({ name, hertz }) => new Option(`${name} · ${hertz.toFixed(1)} Hz`, name)),
    );
  }

  get note() {
    return this.#menu.value || null;
  }

  set note(note) {
    this.#menu.value = note ?? "";
    const octave = note?.match(/-?\d$/)[0] ?? USUAL_OCTAVE;
    const offered = new Set([...this.#menu.options].map((option) => option.value));
    this.#keys.forEach((key, index) => {
      key.value = key.title = PITCH_CLASSES[index] + octave;
      key.textContent = key.matches(".white") ? key.value : "";
      key.disabled = !offered.has(key.value);
      key.classList.toggle("on", key.value === note);
    });
  }
}
