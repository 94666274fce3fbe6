// Q and its parts in plain words. docs/quality.md defines them.

import { byId, element, setShare } from "./dom.js";

// `weight` is the part's factor in Q. Weighted, nine in ten real kicks of the open corpus stay below `usual`.
const PARTS = [
  { key: "q1", name: "Decay", weight: 10, usual: 0.31, good: "Dies away smoothly", bad: "Wobbles or swells" },
  { key: "q2", name: "Attack", weight: 0.5, usual: 0.53, good: "Balanced", bad: "Dull, hissy or resonant" },
  { key: "q3", name: "Pitch", weight: 1, usual: 0.28, good: "In a kick's range", bad: "Too high, low or absent" },
  { key: "q4", name: "Overtones", weight: 2, usual: 0.23, good: "Clean", bad: "Strong, as if distorted" },
  { key: "q5", name: "Body", weight: 0.5, usual: 0.41, good: "Solid", bad: "Weak beside the peak" },
];

// The quartiles and the 90th percentile of Q on the same kicks.
const VERDICTS = [
  [0.69, "Better than most real kicks"],
  [1.05, "Like a typical real kick"],
  [1.51, "Behind most real kicks"],
  [Infinity, "Far from a clean kick"],
];

/** `score` is the server's answer, or null for none. */
export function drawQuality(score) {
  byId("q").textContent = score?.q.toFixed(2) ?? "–";
  byId("verdict").textContent = score ? VERDICTS.find(([most]) => score.q <= most)[1] : "";
  byId("pitch").textContent = score?.note ?? "–";
  byId("hertz").textContent = score ? hertz(score) : "";
  byId("parts").replaceChildren(...PARTS.map((part) => row(part, score)));
}

const hertz = ({ note, cents, pitch_hz }) =>
  note ? `${cents < 0 ? "−" : "+"}${Math.abs(cents)}¢, ${pitch_hz.toFixed(1)} Hz` : "No clear pitch";

function row({ key, name, weight, usual, good, bad }, score) {
  const cost = score && weight * score[key];
  const item = element(
    "li",
    { class: cost > usual && "high" },
    element("b", {}, name),
    element("span", { class: "words" }, score && (cost > usual ? bad : good)),
    element("span", { class: "meter" }),
    element("span", { class: "cost" }, cost?.toFixed(2) ?? "–"),
  );
  setShare(item, "fill", cost);
  return item;
}
