// A recipe as the fragment of a link: #model=kick&checksum=…&seed=42&note=F1&best_of=4&control.drive=2
// A variation or a step of a morph ends in &amount=0.3&source=CODE.

import { notesBetween } from "./notes.js";

/** Hex digits: enough to tell models apart, and few enough to paste into a chat. */
const CHECKSUM_DIGITS = 12;
const CONTROL = "control.";

export function encodeRecipe({ model, seed, note, best_of, controls, source, amount }, checksum) {
  const fields = new URLSearchParams({ model, checksum: checksum.slice(0, CHECKSUM_DIGITS), seed });
  if (note) fields.set("note", note);
  if (best_of > 1) fields.set("best_of", best_of);
  for (const name of Object.keys(controls).sort()) fields.set(CONTROL + name, controls[name]);
  if (source) {
    fields.set("amount", amount);
    fields.set("source", source);
  }
  return fields.toString();
}

export function linkTo({ recipe, checksum }) {
  return `${location.origin}${location.pathname}#${encodeRecipe(recipe, checksum)}`;
}

/** `{recipe, checksum}`, checked against what the server offers. An Error says what is wrong. */
export function decodeRecipe(fragment, { models, limits, aliases, default: usual }) {
  const fields = new URLSearchParams(fragment);
  const asked = fields.get("model") ?? usual;
  const name = Object.hasOwn(aliases, asked) ? aliases[asked] : asked;
  const model = models.find((served) => served.name === name);
  if (!model) refuse(`this server has no model called ${quote(name)}`);

  const note = fields.get("note");
  if (note !== null && !notesBetween(...limits.notes).some((known) => known.name === note)) {
    refuse(`${quote(note)} is not a note from ${limits.notes.join(" to ")}`);
  }
  const controls = [...fields]
    .filter(([key]) => key.startsWith(CONTROL))
    .map(([key, text]) => controlEntry(model, key.slice(CONTROL.length), text));
  const recipe = {
    model: name,
    seed: wholeNumber("seed", fields.get("seed"), 0, limits.seed),
    note,
    best_of: wholeNumber("best-of", fields.get("best_of") ?? "1", 1, limits.best_of),
    controls: Object.fromEntries(controls),
  };
  if (fields.get("source")) {
    if (!model.layers.length) refuse(`${name} makes no variations`);
    Object.assign(recipe, { source: fields.get("source"), amount: number("its amount", fields.get("amount") ?? "0", 0, 1) });
  }
  return { recipe, checksum: fields.get("checksum") ?? "" };
}

function controlEntry(model, name, text) {
  const control = model.controls.find((declared) => declared.name === name);
  if (!control) refuse(`${model.name} has no control called ${quote(name)}`);
  const { choices, low, high } = control;
  if (choices.length) {
    if (!choices.includes(text)) refuse(`${name} has no choice called ${quote(text)}`);
    return [name, text];
  }
  return [name, number(name, text, low, high)];
}

function number(name, text, low, high) {
  const value = text.trim() ? Number(text) : NaN;
  if (!(low <= value && value <= high)) refuse(`${name} must be a number from ${low} to ${high}`);
  return value;
}

function wholeNumber(name, text, low, high) {
  const value = /^\d+$/.test(text) ? Number(text) : NaN;
  if (!(low <= value && value <= high)) refuse(`its ${name} must be a whole number from ${low} to ${high}`);
  return value;
}

const quote = (text) => `“${text.length > 40 ? `${text.slice(0, 40)}…` : text}”`;

function refuse(reason) {
  throw new Error(`This link cannot be opened: ${reason}.`);
}
