// Building and wiring elements. Strings only ever become text or attribute values, never markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

/** A function among `attributes` listens to the event of that name. Null and false are left out. */
function furnish(node, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child != null));
  return node;
}

export const element = (tag, ...rest) => furnish(document.createElement(tag), ...rest);
export const shape = (tag, ...rest) => furnish(document.createElementNS(SVG, tag), ...rest);

export const icon = (name) =>
  shape("svg", { class: "icon", "aria-hidden": "true" }, shape("use", { href: `#icon-${name}` }));

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** Give the stylesheet a share from 0 to 1 as `--name`. The page's policy forbids style attributes. */
export function setShare(node, name, share) {
  node.style.setProperty(`--${name}`, clamp(share || 0, 0, 1));
}

/** Draw a slider's fill, and give its value as a percentage in the readout before it. */
export function showPercent(slider) {
  const words = `${Math.round(100 * slider.valueAsNumber)}%`;
  slider.previousElementSibling.textContent = words;
  slider.setAttribute("aria-valuetext", words);
  setShare(slider, "fill", (slider.value - slider.min) / (slider.max - slider.min));
}

/** Call `strike` as the button goes down, because a click only comes when it is released. */
export function onStrike(button, strike) {
  let struck = false;
  button.addEventListener("pointerdown", (event) => {
    struck = event.button === 0;
    if (struck) strike();
  });
  // Keys and screen readers click without a pointer.
  button.addEventListener("click", (event) => {
    if (!struck || event.detail === 0) strike();
    struck = false;
  });
}

/** Make a grid of buttons one tab stop, with the arrow keys moving inside it. */
export function rove(buttons) {
  const enter = (target) => buttons.forEach((button) => (button.tabIndex = button === target ? 0 : -1));
  enter(buttons[0]);
  buttons.forEach((button, index) => {
    button.addEventListener("focus", () => enter(button));
    button.addEventListener("keydown", (event) => {
      const columns = buttons.filter((other) => other.offsetTop === button.offsetTop).length;
      const move = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
      if (!move || event.altKey || event.metaKey) return;
      event.preventDefault();
      buttons[index + move]?.focus();
    });
  });
}

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // nothing tells when the browser has read it
}
