// The loop's panel: transport, tempo, and a row of steps for each drum.

import { byId, clamp, element, icon, rove } from "./dom.js";
import { Sequencer, STEPS } from "./sequencer.js";
import { preference } from "./storage.js";
import { Voice } from "./voice.js";

const USUAL_TEMPO = 124;
const stored = preference("localStorage", "loop");

export class Loop {
  #sequencer;
  #buttons;

  /** A drum is `{name, sound, pattern}`: `sound()` gives what it plays, and `pattern` is like "x...x...". */
  constructor(drums) {
    const saved = stored.read();
    const rows = drums.map(({ name, sound, pattern }) => {
      const marks = saved?.patterns?.[name] ?? pattern;
      const steps = Array.from({ length: STEPS }, (_, step) => marks[step] === "x");
      return { name, sound, steps, voice: new Voice() };
    });
    this.#sequencer = new Sequencer(rows, USUAL_TEMPO, (step) => this.#light(step));
    this.#buttons = rows.map((row) => this.#drawRow(row));
    this.#setTempo(Number(saved?.tempo));
    byId("run").addEventListener("click", () => this.toggle());
    byId("tempo").addEventListener("change", ({ target }) => {
      this.#setTempo(target.valueAsNumber);
      this.#save();
    });
  }

  get running() {
    return this.#sequencer.running;
  }

  toggle() {
    if (this.running) this.#sequencer.stop();
    else this.#sequencer.start();
    byId("run").setAttribute("aria-pressed", this.running);
    byId("run").replaceChildren(icon(this.running ? "stop" : "play"));
  }

  #setTempo(tempo) {
    const input = byId("tempo");
    if (Number.isFinite(tempo)) this.#sequencer.tempo = clamp(tempo, Number(input.min), Number(input.max));
    input.value = this.#sequencer.tempo;
  }

  #drawRow({ name, steps }) {
    const buttons = steps.map((on, step) => {
      const button = element("button", { class: "step", "aria-label": `Step ${step + 1}`, "aria-pressed": `${on}` });
      button.addEventListener("click", () => {
        steps[step] = !steps[step];
        button.setAttribute("aria-pressed", steps[step]);
        this.#save();
      });
      return button;
    });
    rove(buttons);
    byId("rows").append(element("div", { class: "row", role: "toolbar", "aria-label": name }, ...buttons));
    return buttons;
  }

  #light(now) {
    for (const row of this.#buttons) row.forEach((button, step) => button.classList.toggle("now", step === now));
  }

  #save() {
    const { rows, tempo } = this.#sequencer;
    const patterns = rows.map(({ name, steps }) => [name, steps.map((on) => (on ? "x" : ".")).join("")]);
    stored.write({ tempo, patterns: Object.fromEntries(patterns) });
  }
}
