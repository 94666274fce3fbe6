// A kit: a drum for each class of a model, with a part to play that is guessed from the class's name.

import { Voice } from "./voice.js";

/** The menu by which a model is asked for a class. */
const CLASS = "class";

// From the top row down. All sounds have the same peak, so `level` is the mix. Hats choke each other.
const PARTS = [
  { like: /kick|bass|^bd/i, pattern: "x...x...x...x...", level: 0.8 },
  { like: /snare|^sd/i, pattern: "....x.......x...", level: 0.45 },
  { like: /clap|snap/i, pattern: "............x...", level: 0.35 },
  { like: /^(?!.*open).*(hat|hh)/i, pattern: "x.x.x.x.x.x.x...", level: 0.2, hat: true },
  { like: /open/i, pattern: "..............x.", level: 0.2, hat: true },
  { like: /tom/i, pattern: "...........x....", level: 0.35 },
  { like: /cymbal|crash|ride/i, pattern: "x...............", level: 0.15 },
];
/** Any other class gets one of the steps that those leave free. */
const FREE_STEPS = [3, 9, 7, 15, 1, 13, 5];
const OTHER_LEVEL = 0.3;

export const classesOf = ({ controls }) => controls.find(({ name }) => name === CLASS)?.choices ?? [];

export const classRecipe = (recipe, name) => ({ ...recipe, controls: { [CLASS]: name } });

/** `{name, pattern, level, voice}` for each class of `model`. */
export function drumsOf(model) {
  const hats = new Voice();
  const partOf = (name) => PARTS.find(({ like }) => like.test(name));
  const known = PARTS.flatMap((part) =>
    classesOf(model)
      .filter((name) => partOf(name) === part)
      .map((name) => ({ name, pattern: part.pattern, level: part.level, voice: part.hat ? hats : new Voice() })),
  );
  const others = classesOf(model)
    .filter((name) => !partOf(name))
    .map((name, index) => {
      const pattern = index < FREE_STEPS.length ? `${".".repeat(FREE_STEPS[index])}x` : "";
      return { name, pattern, level: OTHER_LEVEL, voice: new Voice() };
    });
  return [...known, ...others];
}
