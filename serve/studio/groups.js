// Controls under headings that fold, so that a model with sixty of them still leaves the page calm.

import { element, icon } from "./dom.js";

/** "Faders: body" goes inside "Faders". */
const NESTING = ": ";

/** By group, what the user has opened or closed. It outlasts the drawing of other controls. */
const opened = new Map();

/** The nodes for `settings`, which `draw` turns into widgets. Only the first group starts open. */
export function grouped(settings, draw, depth = 0) {
  const pathOf = ({ control }) => (control.group ? control.group.split(NESTING) : []);
  const loose = settings.filter((setting) => pathOf(setting).length === depth);
  // Those that move the sound's point do the most, so they come first.
  const ranked = [...settings].sort((one, other) => other.control.in_code - one.control.in_code);
  const names = new Set(ranked.map((setting) => pathOf(setting)[depth]).filter((name) => name !== undefined));
  const groups = [...names].map((name, index) => {
    const members = settings.filter((setting) => pathOf(setting)[depth] === name);
    const key = pathOf(members[0]).slice(0, depth + 1).join(NESTING);
    const usual = (depth === 0 && index === 0) || members.some(({ chosen }) => chosen !== null);
    return group(name, key, opened.get(key) ?? usual, members, grouped(members, draw, depth + 1));
  });
  return [...loose.flatMap(draw), ...groups];
}

function group(name, key, open, members, content) {
  const count = element("span", { class: "value" });
  const summary = element("summary", { click: () => opened.set(key, !details.open) }, element("span", {}, name), count);
  const reset = element("button", { class: "bare", "aria-label": `Reset ${key}`, title: "Reset all" }, icon("reset"));
  const details = element("details", { open }, summary, element("div", { class: "fields" }, ...content));
  const chosen = () => members.filter((setting) => setting.chosen !== null);
  reset.addEventListener("click", () => {
    summary.focus(); // the button is about to be hidden
    for (const setting of chosen()) setting.choose(null);
  });
  // What is set must show even while it is folded away.
  const draw = () => {
    count.textContent = chosen().length ? `${chosen().length} set` : "";
    reset.hidden = !chosen().length;
  };
  for (const setting of members) setting.watch(draw);
  return element("div", { class: "group" }, details, reset);
}
