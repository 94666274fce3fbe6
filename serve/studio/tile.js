// The face of a pad, wherever one is shown.

import { element, icon } from "./dom.js";
import { title } from "./sound.js";
import { waveform } from "./waveform.js";

const COLUMNS = 200;
/** Kicks differ most in their first tenth of a second, which so gets a third of the pad. */
const STRETCH = 1.8;
const GLOW = { filter: ["brightness(2.1)", "brightness(1)"], scale: [0.975, 1] };

const stillness = matchMedia("(prefers-reduced-motion: reduce)");

function tuning({ recipe, missedNote }) {
  return missedNote ? "untuned" : recipe?.note;
}

export const drawWave = (sound, like) => waveform(sound, COLUMNS, STRETCH, like);

export function face(sound, like) {
  return [
    drawWave(sound, like),
    element("span", { class: "note" }, tuning(sound)),
    element("span", { class: "seed" }, sound.caption ?? sound.recipe?.seed.toString()),
    element("span", { class: "q" }, `Q ${sound.q.toFixed(2)}`),
    icon("star"),
  ];
}

/** The face in words. */
export function describe(sound) {
  return [title(sound), tuning(sound), `Q ${sound.q.toFixed(2)}`].filter(Boolean).join(", ");
}

export function flash(button) {
  if (!stillness.matches) button.animate(GLOW, { duration: 320, easing: "ease-out" });
}
