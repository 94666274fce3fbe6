// A waveform as SVG, which stays sharp at any size and takes its colour from the stylesheet.

import { shape } from "./dom.js";
import { drawnSamples } from "./sound.js";

const HEIGHT = 100;

const peak = (samples) => samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);

/**
 * A `stretch` above 1 gives the attack more of the width, at the cost of the tail.
 * A sound is drawn at the length and level of `like`, so that the two can be compared.
 */
export function waveform(sound, columns, stretch = 1, like = sound) {
  const [samples, scale] = [drawnSamples(sound), drawnSamples(like)];
  const gain = like === sound ? 1 : peak(scale) / (peak(samples) || 1);
  const edge = (column) => Math.floor((scale.length - 1) * (column / columns) ** stretch);
  const y = (level) => ((HEIGHT / 2) * (1 - gain * level)).toFixed(1);
  const [tops, bottoms] = [[], []];
  for (let column = 0; column < columns; column++) {
    let [low, high] = [1, -1];
    for (let index = edge(column), end = edge(column + 1); index <= end; index++) {
      low = Math.min(low, samples[index] ?? 0);
      high = Math.max(high, samples[index] ?? 0);
    }
    tops.push(`${column},${y(high)}`);
    bottoms.push(`${column},${y(low)}`);
  }
  const body = `M0,${y(0)} ${tops.join(" ")} ${columns},${y(0)}z`;
  const line = `M${tops.join(" ")} ${bottoms.reverse().join(" ")}z`;
  return shape(
    "svg",
    { class: "wave", viewBox: `0 0 ${columns} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
    shape("path", { class: "body", d: body }),
    shape("path", { class: "line", d: line }),
  );
}
