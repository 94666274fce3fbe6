// The studio: how its panels work together.

import { listModels } from "./api.js";
import { Bank } from "./bank.js";
import { forgetCodes } from "./codes.js";
import { Detail } from "./detail.js";
import { byId } from "./dom.js";
import { acceptFiles } from "./files.js";
import { listenToKeys } from "./keyboard.js";
import { decodeRecipe } from "./link.js";
import { Loop } from "./loop.js";
import { clearNews, clearWarning, tell, warn } from "./notices.js";
import { Shelf } from "./shelf.js";
import { openSound, title } from "./sound.js";
import { Training } from "./training.js";
import { Voice } from "./voice.js";

let newestFile;
/** The sound that a morph will start from, while the user is choosing its end. */
let morphStart = null;

const voice = new Voice();
const detail = new Detail();
const bank = new Bank({ onStrike: play, onSound: arrived, onError: failed });
const shelf = new Shelf({ onStrike: playFromElsewhere, onChange: mark });
const loop = new Loop({ onStrike: playFromElsewhere });
const training = new Training({ onStrike: (sound) => voice.hit(sound.buffer), onModel: welcome });

function select(sound) {
  detail.show(sound);
  loop.select(sound);
  mark();
}

function play(sound) {
  if (sound.buffer) voice.hit(sound.buffer);
  select(sound);
  if (morphStart && morphStart !== sound) explore(morphStart, sound);
}

function playFromElsewhere(sound) {
  bank.pads.chosen = null;
  play(sound);
}

/** Let the user hear what they have asked for, unless the loop is about to. */
function arrived(sound, chosen, asked) {
  if (!chosen) return mark();
  if (asked && !loop.playsSelected) voice.hit(sound.buffer);
  select(sound);
}

function failed(error) {
  warn(error.message, { label: "Try again", run: connect });
}

function mark() {
  bank.mark(detail.sound, (sound) => shelf.has(sound));
  shelf.mark(detail.sound);
  byId("keep").setAttribute("aria-pressed", shelf.has(detail.sound));
  byId("vary").disabled = byId("morph").disabled = !(detail.sound && bank.modelFor(detail.sound));
}

function newBatch() {
  if (bank.catalogue) bank.newBatch();
  else connect();
}

function explore(...sounds) {
  awaitMorphEnd(null);
  bank.explore(...sounds);
  byId("bank").scrollIntoView({ block: "nearest" });
}

function vary() {
  if (!byId("vary").disabled) explore(detail.sound);
}

function morph() {
  if (!byId("morph").disabled) awaitMorphEnd(morphStart ? null : detail.sound);
}

/** The next other sound that is struck ends a morph from `start`. Null calls that off. */
function awaitMorphEnd(start) {
  if (start) tell(`Strike the sound that ${title(start)} should turn into.`, { label: "Cancel", run: () => awaitMorphEnd(null) });
  else if (morphStart) clearNews();
  morphStart = start;
  byId("morph").setAttribute("aria-pressed", Boolean(start));
}

/** The link in the address, if there is one and it can be followed. */
function readLink(catalogue) {
  try {
    return location.hash ? decodeRecipe(location.hash.slice(1), catalogue) : null;
  } catch (error) {
    warn(error.message);
    return null;
  }
}

/** Ask what the server offers, and start. */
async function connect() {
  clearWarning();
  const catalogue = await listModels().catch(failed);
  if (!catalogue) return;
  forgetCodes();
  bank.start(catalogue, readLink(catalogue));
  offer(catalogue);
}

function offer(catalogue) {
  byId("steering").hidden = !catalogue.models.some(({ layers }) => layers.length);
  loop.offer(catalogue);
  training.offer(catalogue);
}

/** Turn to a model that has joined the server. */
async function welcome(name) {
  const catalogue = await listModels().catch(failed);
  if (!catalogue) return;
  bank.choose(catalogue, name);
  offer(catalogue);
  loop.playKitOf(name);
}

/** One sound is opened, a model joins the menu, and anything more is for training. */
function takeFiles(files, asPack) {
  const [{ file }] = files;
  const isAlone = files.length === 1;
  if (!bank.catalogue?.trains) {
    if (!isAlone) tell(`One file at a time: this is ${file.name}.`);
    openFile(file);
  } else if (isAlone && /\.safetensors$/i.test(file.name)) training.addModel(file);
  else if (asPack || !isAlone || /\.zip$/i.test(file.name)) training.upload(files);
  else openFile(file);
}

async function openFile(file) {
  newestFile = file;
  clearWarning();
  try {
    const sound = await openSound(file, bank.catalogue?.limits.upload_bytes);
    if (file !== newestFile) return;
    const endsMorph = morphStart !== null;
    playFromElsewhere(sound);
    if (!endsMorph && bank.model?.layers.length) explore(sound);
    else if (!endsMorph) byId("detail").scrollIntoView({ block: "nearest" });
    tell(sound.buffer ? `Scored ${file.name}.` : `Scored ${file.name}, but this browser cannot play its format.`);
  } catch (error) {
    if (file === newestFile) warn(error.message);
  }
}

function keep() {
  if (detail.sound?.id) shelf.toggle(detail.sound);
}

function stopAll() {
  awaitMorphEnd(null);
  voice.silence();
  if (loop.running) loop.toggle();
}

for (const [id, action] of Object.entries({ "new-batch": newBatch, keep, vary, morph })) {
  byId(id).addEventListener("click", action);
}
byId("show-keys").addEventListener("click", () => byId("keys").showModal());
addEventListener("hashchange", connect);
byId("save-model").addEventListener("click", () => training.saveModel(bank.model.name));
acceptFiles(takeFiles);
listenToKeys((index) => bank.pads.strike(index), {
  n: newBatch,
  k: keep,
  m: vary,
  b: morph,
  l: () => loop.toggle(),
  " ": () => loop.toggle(),
  escape: stopAll,
});

shelf.restore();
connect();
