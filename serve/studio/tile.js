// The face of a pad, wherever one is shown.

import { element, icon } from "./dom.js";
import { drawnSamples, RATE, title } from "./sound.js";
import { waveform } from "./waveform.js";

const COLUMNS = 200;
/** Drums differ most in their first tenth of a second, which so gets a third of the pad. */
const ATTACK_SAMPLES = RATE / 10;
const GLOW = { filter: ["brightness(2.1)", "brightness(1)"], scale: [0.975, 1] };

const stillness = matchMedia("(prefers-reduced-motion: reduce)");

function tuning({ recipe, missedNote }) {
  return missedNote ? "untuned" : recipe?.note;
}

export function drawWave(sound, like = sound) {
  const stretch = Math.log(drawnSamples(like).length / ATTACK_SAMPLES) / Math.log(3);
  return waveform(sound, COLUMNS, Math.max(stretch, 1), like);
}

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
