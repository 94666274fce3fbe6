// The seven timbral features of the selected sound, each on a scale of about 0 to 100.

import { byId, element, setShare } from "./dom.js";

const FEATURES = ["hardness", "depth", "brightness", "roughness", "boominess", "warmth", "sharpness"];

/** `score` is the server's answer, or null for none. */
export function drawTimbre(score) {
  const items = FEATURES.map((name) => {
    const value = score?.[name];
    const item = element(
      "li",
      {},
      element("span", { class: "name" }, name),
      element("span", { class: "meter" }),
      element("span", { class: "cost" }, value?.toFixed(0) ?? "–"),
    );
    setShare(item, "fill", value / 100);
    return item;
  });
  byId("timbre").replaceChildren(...items);
}
