// The studio: how its panels work together.

import { listModels } from "./api.js";
import { Detail } from "./detail.js";
import { byId } from "./dom.js";
import { acceptFiles } from "./files.js";
import { listenToKeys } from "./keyboard.js";
import { decodeRecipe } from "./link.js";
import { Loop } from "./loop.js";
import { clearWarning, tell, warn } from "./notices.js";
import { PAD_CODES, Pads } from "./pads.js";
import { freshRecipe, Settings } from "./settings.js";
import { Shelf } from "./shelf.js";
import { openSound } from "./sound.js";
import { Voice } from "./voice.js";

/** A moving slider asks for sounds only once it has rested this long. */
const SETTLE_MS = 200;

let catalogue = null;
let settling;
let newestFile;

const voice = new Voice();
const detail = new Detail();
const settings = new Settings(settingsChanged);
const pads = new Pads(play);
const shelf = new Shelf({ onStrike: playFromElsewhere, onChange: mark });
const loop = new Loop([{ name: "Selected sound", sound: () => detail.sound, pattern: "x...x...x...x..." }]);

function play(sound) {
  if (sound.buffer) voice.hit(sound.buffer);
  detail.show(sound);
  mark();
}

function playFromElsewhere(sound) {
  pads.chosen = null;
  play(sound);
}

function mark() {
  pads.mark(detail.sound, (sound) => shelf.has(sound));
  shelf.mark(detail.sound);
  byId("keep").setAttribute("aria-pressed", shelf.has(detail.sound));
}

/** Fill the pads from the settings. `onSound` gets each new sound, and whether it becomes the selected one. */
function makeBatch(onSound) {
  clearTimeout(settling);
  pads.fill(settings.batch(PAD_CODES.length), {
    onSound(sound, chosen) {
      onSound?.(sound, chosen);
      if (chosen) detail.show(sound);
      mark();
    },
    onError: (error) => warn(error.message, { label: "Try again", run: connect }),
  });
}

/** Make what the user has asked for, and let them hear it unless the loop is about to. */
function remake() {
  clearWarning();
  history.replaceState(null, "", location.pathname); // a link in the address no longer describes the pads
  makeBatch((sound, chosen) => {
    if (chosen && !loop.running) voice.hit(sound.buffer);
  });
}

function settingsChanged() {
  pads.expire();
  clearTimeout(settling);
  settling = setTimeout(remake, SETTLE_MS);
}

function newBatch() {
  if (!catalogue) return connect();
  settings.reseed();
  remake();
}

/** The link in the address, if there is one and it can be followed. */
function readLink() {
  try {
    return location.hash ? decodeRecipe(location.hash.slice(1), catalogue) : null;
  } catch (error) {
    warn(error.message);
    return null;
  }
}

function follow({ recipe, checksum }) {
  settings.show(catalogue, recipe);
  pads.chosen = 0;
  makeBatch((sound) => {
    if (sound.recipe.seed !== recipe.seed) return;
    if (sound.checksum.startsWith(checksum)) tell("The linked sound is on the first pad.");
    else warn(`The model ${recipe.model} has changed since this link was made, so the sound is not the same.`);
  });
}

/** Ask what the server offers, and start. After a failure, the settings stay if it still offers the same. */
async function connect() {
  const offer = (listed) => JSON.stringify([listed?.limits, listed?.models.map((m) => [m.name, m.controls])]);
  const before = offer(catalogue);
  clearWarning();
  try {
    catalogue = await listModels();
  } catch (error) {
    return warn(error.message, { label: "Try again", run: connect });
  }
  const link = readLink();
  if (link) return follow(link);
  if (offer(catalogue) !== before) settings.show(catalogue, freshRecipe(catalogue.default));
  makeBatch();
}

async function openFile(file) {
  newestFile = file;
  clearWarning();
  try {
    const sound = await openSound(file, catalogue?.limits.upload_bytes);
    if (file !== newestFile) return;
    playFromElsewhere(sound);
    byId("detail").scrollIntoView({ block: "nearest" });
    tell(sound.buffer ? `Scored ${file.name}.` : `Scored ${file.name}, but this browser cannot play its format.`);
  } catch (error) {
    if (file === newestFile) warn(error.message);
  }
}

function keep() {
  if (detail.sound?.recipe) shelf.toggle(detail.sound);
}

function stopAll() {
  voice.silence();
  if (loop.running) loop.toggle();
}

byId("new-batch").addEventListener("click", newBatch);
byId("keep").addEventListener("click", keep);
byId("show-keys").addEventListener("click", () => byId("keys").showModal());
addEventListener("hashchange", connect);
acceptFiles(openFile);
listenToKeys((index) => pads.strike(index), {
  n: newBatch,
  k: keep,
  l: () => loop.toggle(),
  " ": () => loop.toggle(),
  escape: stopAll,
});

shelf.restore();
connect();
