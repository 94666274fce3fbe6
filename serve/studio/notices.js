// What the studio has to say: at most one problem, which stays, and one piece of news, which fades.

import { byId, element, icon } from "./dom.js";

const NEWS_MS = 8000;
let fading;

/** `action` is an optional `{label, run}`, shown as a button. */
function show(place, message, action) {
  const close = () => place.replaceChildren();
  const act = () => {
    close();
    action.run();
  };
  place.replaceChildren(
    element(
      "div",
      { class: "notice" },
      element("p", {}, message),
      action && element("button", { click: act }, action.label),
      element("button", { class: "bare", "aria-label": "Dismiss", click: close }, icon("close")),
    ),
  );
}

export function warn(message, action) {
  // Sixteen pads often fail for one reason, and a screen reader should say it once.
  if (byId("problem").querySelector("p")?.textContent !== message) show(byId("problem"), message, action);
}

export function clearWarning() {
  byId("problem").replaceChildren();
}

export function clearNews() {
  byId("news").replaceChildren();
}

/** News with an action stays, since reaching its button by keyboard can take a while. */
export function tell(message, action) {
  clearTimeout(fading);
  show(byId("news"), message, action);
  if (!action) fading = setTimeout(clearNews, NEWS_MS);
}
