// Keys that work anywhere on the page, except while typing.

import { PAD_CODES } from "./pads.js";

/** `actions` maps a lower-case `KeyboardEvent.key` to what it does; `strike` takes a pad's index. */
export function listenToKeys(strike, actions) {
  // Space presses the focused button for someone who tabbed there. After a click it is the transport.
  let tabbing = false;
  addEventListener("pointerdown", () => (tabbing = false));

  function actionFor({ code, key, target }) {
    if (key === "Escape") return actions.escape;
    if (target.closest("dialog")) return null;
    // A number field needs its digits, and a menu jumps to typed letters, unless it was just clicked.
    if (target.matches("input[type=number]") && !/^[\p{L} ]$/u.test(key)) return null;
    if (target.matches("select") && (tabbing || key === " ")) return null;
    if (key === " " && tabbing && target.matches("button, summary, [type=checkbox]")) return null;
    const pad = PAD_CODES.indexOf(code);
    return pad >= 0 ? () => strike(pad) : actions[key.toLowerCase()];
  }

  addEventListener("keydown", (event) => {
    if (event.key === "Tab") tabbing = true;
    // Autofill sends key events without a key.
    const action = event.key && !(event.ctrlKey || event.metaKey || event.altKey) && actionFor(event);
    if (!action) return;
    if (event.key !== "Escape") event.preventDefault(); // which still has to close a dialog
    if (!event.repeat) action();
  });
}
