// The face of a pad, wherever one is shown.

import { element, icon } from "./dom.js";
import { drawnSamples, RATE, title } from "./sound.js";
import { waveform } from "./waveform.js";

const COLUMNS = 200;
/** Drums differ most in their first tenth of a second, which so gets a third of the pad. */
const ATTACK_SAMPLES = RATE / 10;
const GLOW = { filter: ["brightness(2.1)", "brightness(1)"], scale: [0.975, 1] };

/** Marks a drag that began on this page. */
export const OWN_DRAG = "application/x-kickdist";

const stillness = matchMedia("(prefers-reduced-motion: reduce)");

function tuning({ recipe, note, missedNote }) {
  return missedNote ? "untuned" : (recipe?.note ?? note);
}

const drumOf = ({ drum }) => drum?.replaceAll("_", " ");

export function drawWave(sound, like = sound) {
  const stretch = Math.log(drawnSamples(like).length / ATTACK_SAMPLES) / Math.log(3);
  return waveform(sound, COLUMNS, Math.max(stretch, 1), like);
}

export function face(sound, like) {
  return [
    drawWave(sound, like),
    element("span", { class: "kind" }, drumOf(sound)),
    element("span", { class: "note" }, tuning(sound)),
    element("span", { class: "seed" }, sound.caption ?? sound.recipe?.seed.toString()),
    element("span", { class: "q" }, `Q ${sound.q.toFixed(2)}`),
    icon("star"),
  ];
}

/** The face in words. */
export function describe(sound) {
  return [title(sound), title(sound).startsWith(`${sound.drum}-`) ? null : drumOf(sound), tuning(sound), `Q ${sound.q.toFixed(2)}`].filter(Boolean).join(", ");
}

/** Let the sound that `soundOf` gives be dragged out of `node` as a file, to a folder or a DAW. */
export function dragOut(node, soundOf) {
  node.draggable = true;
  node.addEventListener("dragstart", (event) => {
    const sound = soundOf();
    if (!sound?.id) return event.preventDefault();
    const file = new File([sound.bytes], sound.name, { type: "audio/wav" });
    const url = URL.createObjectURL(file);
    event.dataTransfer.effectAllowed = "copy";
    event.dataTransfer.items.add(file);
    event.dataTransfer.setData("DownloadURL", `audio/wav:${sound.name}:${url}`); // what Chromium hands to the desktop
    event.dataTransfer.setData(OWN_DRAG, "1");
    setTimeout(() => URL.revokeObjectURL(url), 120_000);
  });
}

export function flash(button) {
  if (!stillness.matches) button.animate(GLOW, { duration: 320, easing: "ease-out" });
}
