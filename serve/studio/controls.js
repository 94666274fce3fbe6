// The widgets for a model's controls, drawn from its declarations alone.

import { clamp, element, icon, setShare } from "./dom.js";
import { grouped } from "./groups.js";
import { xyPad } from "./xy-pad.js";

const UNSET = "by seed";

/** One control's state. `chosen` is null until the user sets it, and the server then fills it in. */
class Setting extends EventTarget {
  constructor(control, chosen, id) {
    super();
    Object.assign(this, { control, chosen, id });
  }

  get label() {
    return this.control.label ?? this.control.name;
  }

  /** Null where the seed decides. */
  get value() {
    return this.chosen ?? this.control.default;
  }

  choose(value) {
    this.chosen = value;
    this.dispatchEvent(new Event("change"));
  }

  /** Call `draw` now and at every change. */
  watch(draw) {
    this.addEventListener("change", draw);
    draw();
  }

  /** Where a knob stands, from 0 to 1. An unset one rests in the middle. */
  get share() {
    const { low, high } = this.control;
    return this.value === null ? 0.5 : (this.value - low) / (high - low);
  }

  set share(share) {
    const { low, high } = this.control;
    // Some hundreds of positions, so that readouts and links hold short numbers.
    const decimals = clamp(Math.ceil(2.3 - Math.log10(high - low)), 0, 20);
    this.choose(clamp(Number((low + share * (high - low)).toFixed(decimals)), low, high));
  }
}

/** Fill `place` with widgets that start at `values`. Gives a function that reads what the user has set. */
export function drawControls(place, controls, values, onChange) {
  const given = new Map(Object.entries(values));
  const settings = controls.map(
    (control, index) => new Setting(control, given.get(control.name) ?? null, `control-${index}`),
  );
  for (const setting of settings) setting.addEventListener("change", onChange);
  place.replaceChildren(...grouped(settings, (setting) => widgets(setting, settings)));
  return () => {
    const chosen = settings.filter((setting) => setting.chosen !== null);
    return Object.fromEntries(chosen.map((setting) => [setting.control.name, setting.chosen]));
  };
}

function widgets(setting, settings) {
  const { choices, pad } = setting.control;
  if (choices.length) return [menu(setting)];
  const [x, y] = settings.filter(({ control }) => pad && control.pad === pad && !control.choices.length);
  if (!y || (setting !== x && setting !== y)) return [slider(setting)];
  // The pad's own sliders give each axis a readout, a reset, and something a screen reader can work.
  return setting === x ? [element("div", { class: "axes" }, xyPad(pad, x, y), slider(x), slider(y))] : [];
}

function menu(setting) {
  const { choices, default: usual } = setting.control;
  const values = usual === null ? [null, ...choices] : choices;
  const select = element(
    "select",
    { change: () => setting.choose(values[select.selectedIndex]) },
    ...values.map((value) => new Option(value ?? UNSET)),
  );
  setting.watch(() => (select.selectedIndex = values.indexOf(setting.value)));
  return field(setting, select);
}

function slider(setting) {
  const { low, high } = setting.control;
  const input = element("input", {
    type: "range",
    min: low,
    max: high,
    step: "any",
    input: () => (setting.share = (input.valueAsNumber - low) / (high - low)),
  });
  setShare(input, "zero", low / (low - high)); // where the fill starts
  const readout = element("span", { class: "value", "aria-hidden": "true" });
  const reset = element("button", { class: "bare", "aria-label": `Reset ${setting.label}`, title: "Reset" }, icon("reset"));
  reset.addEventListener("click", () => {
    input.focus(); // the button is about to be disabled
    setting.choose(null);
  });
  setting.watch(() => {
    input.value = setting.value ?? (low + high) / 2;
    readout.textContent = setting.value ?? UNSET;
    input.setAttribute("aria-valuetext", readout.textContent);
    input.classList.toggle("unset", setting.value === null);
    setShare(input, "fill", setting.value === null ? 0 : setting.share);
    reset.disabled = setting.chosen === null;
  });
  return field(setting, input, readout, reset);
}

/** In a group, the description waits for the pointer. */
function field({ control, id, label }, input, ...beside) {
  input.id = id;
  input.setAttribute("aria-describedby", `${id}-hint`);
  return element(
    "div",
    { class: "field", title: control.group && control.description },
    element("label", { for: id }, label),
    ...beside,
    input,
    element("p", { id: `${id}-hint`, class: "hint", hidden: Boolean(control.group) }, control.description),
  );
}
