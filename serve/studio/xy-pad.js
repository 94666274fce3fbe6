// Two knobs under one finger, or under the arrow keys.

import { element, setShare } from "./dom.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const STRIDE = 0.05;
const FINE_STRIDE = 0.01;

/** `x` and `y` are the settings of controls.js. */
export function xyPad(name, x, y) {
  const surface = element(
    "div",
    {
      class: "xy",
      tabindex: 0,
      role: "application", // or a screen reader keeps the arrow keys for itself
      "aria-roledescription": "XY pad",
      "aria-label": `${name}: left and right for ${x.label}, up and down for ${y.label}`,
    },
    element("span", { class: "caption up" }, `↑ ${y.label}`),
    element("span", { class: "caption across" }, `${x.label} →`),
    element("span", { class: "puck" }),
  );

  function follow({ clientX, clientY }) {
    const box = surface.getBoundingClientRect();
    x.share = (clientX - box.left) / box.width;
    y.share = (box.bottom - clientY) / box.height;
  }
  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    follow(event);
  });
  surface.addEventListener("pointermove", (event) => {
    if (surface.hasPointerCapture(event.pointerId)) follow(event);
  });
  surface.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    const [right, up] = ARROWS[event.key];
    const stride = event.shiftKey ? FINE_STRIDE : STRIDE;
    if (right) x.share += right * stride;
    else y.share += up * stride;
  });

  function draw() {
    setShare(surface, "x", x.share);
    setShare(surface, "y", y.share);
    surface.classList.toggle("unset", x.value === null && y.value === null);
  }
  x.watch(draw);
  y.watch(draw);
  return surface;
}
