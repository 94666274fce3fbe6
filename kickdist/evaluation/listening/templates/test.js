// The server keeps all state. The browser remembers only a token, and is told only how far it has come.

const SIDES = ["a", "b"];
const SOUNDS = document.querySelector("#side-reference") ? [...SIDES, "reference"] : SIDES;
const PLAY_KEYS = { a: "a", 1: "a", b: "b", 2: "b", r: SOUNDS[2] };
const CHOICE_KEYS = { ArrowLeft: "a", ArrowRight: "b" };
const RATE = 44100;
const FADE_SECONDS = 0.005; // of a sound that another cuts off, which would else click
const STORAGE_KEY = "kickdist.listener";

const $ = (selector) => document.querySelector(selector);
const radio = (side) => $(`#side-${side} input`);

let progress = null;
let pair = null; // on show: its sounds, those heard, and since when
let audio = null;
let voice = null;
let busy = false;

async function request(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, body && post).catch(() => {
    throw new Error("The test cannot be reached. Your earlier answers are saved.");
  });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.json()).error), { status: response.status });
}

const ask = async (path, body) => (await request(path, body)).json();
const mine = (path) => `listeners/${progress.token}/${path}`;

/** Run one action at a time. If it fails, say why and offer to run it again. */
async function attempt(action) {
  if (busy) return;
  busy = true;
  $("#trouble").hidden = true;
  try {
    await action();
  } catch (error) {
    $("#trouble").hidden = false;
    $("#trouble span").textContent = error.message;
    $("#trouble button").onclick = () => attempt(action);
    $("#trouble button").focus();
  } finally {
    busy = false;
  }
}

/** Read or change the token. Where storage is forbidden, the test works but a reload starts afresh. */
function stored(token) {
  try {
    if (token !== undefined) localStorage.setItem(STORAGE_KEY, token);
    return localStorage.getItem(STORAGE_KEY);
  } catch {
    return null;
  }
}

async function fetchSound(path) {
  audio ??= new AudioContext({ sampleRate: RATE });
  return audio.decodeAudioData(await (await request(path)).arrayBuffer());
}

function sound(buffer, light) {
  audio.resume();
  voice?.cut();
  const source = new AudioBufferSourceNode(audio, { buffer });
  const level = new GainNode(audio);
  const dim = () => light.classList.remove("playing");
  source.connect(level).connect(audio.destination);
  source.onended = dim;
  source.start();
  light.classList.add("playing");
  voice = {
    cut() {
      source.onended = null;
      level.gain.setTargetAtTime(0, audio.currentTime, FADE_SECONDS);
      dim();
    },
  };
}

function show(section, focus) {
  for (const each of document.querySelectorAll("section")) each.hidden = each.id !== section;
  $(focus).focus();
}

async function welcome() {
  const token = stored();
  progress = null;
  try {
    if (token) progress = await ask(`listeners/${encodeURIComponent(token)}`);
  } catch (error) {
    if (error.status !== 404) throw error; // Else the token is from another test on this port.
  }
  if (progress && progress.answered === progress.pairs) return advance();
  $("#return").hidden = !progress;
  $("#start").classList.toggle("primary", !progress);
  $("#start").textContent = progress ? "Start as someone else" : "Start";
  if (progress) $("#continue").textContent = `Continue at pair ${progress.answered + 1} of ${progress.pairs}`;
  show("welcome", progress ? "#continue" : "#level");
}

/** Show whatever `progress` says is next. */
async function advance() {
  const { answered, pairs, commented } = progress;
  if (answered === pairs) {
    pair = null;
    return commented ? show("thanks", "#thanks h1") : show("closing", "#comment");
  }
  const fetched = SOUNDS.map(async (name) => [name, await fetchSound(mine(`pairs/${answered}/${name}`))]);
  const sounds = Object.fromEntries(await Promise.all(fetched));
  voice?.cut();
  pair = { index: answered, sounds, heard: new Set(), since: performance.now() };
  $("#response").reset();
  $("#place").textContent = `Pair ${answered + 1} of ${pairs}`;
  Object.assign($("#progress"), { max: pairs, value: answered });
  draw();
  show("trial", "#question");
}

const chosen = () => SIDES.find((side) => radio(side).checked);

function draw() {
  const ready = pair.heard.size === SOUNDS.length;
  for (const name of SOUNDS) $(`#side-${name}`).classList.toggle("heard", pair.heard.has(name));
  for (const side of SIDES) radio(side).disabled = !ready;
  $("#next").disabled = !chosen();
  $("#hint").textContent = !ready ? "Play each sound." : chosen() ? "" : "Choose one, or play them again.";
}

function play(name) {
  sound(pair.sounds[name], $(`#side-${name}`));
  pair.heard.add(name);
  draw();
}

function choose(side) {
  if (radio(side).disabled) return;
  radio(side).checked = true;
  radio(side).focus();
  draw();
}

function onSubmit(form, action) {
  $(form).onsubmit = (event) => {
    event.preventDefault();
    attempt(action);
  };
}

onSubmit("#registration", async () => {
  progress = await ask("listeners", { name: $("#name").value });
  stored(progress.token);
  $("#name").value = "";
  await advance();
});
onSubmit("#response", async () => {
  if (!chosen()) return;
  const seconds = (performance.now() - pair.since) / 1000;
  progress = await ask(mine("answers"), { pair: pair.index, choice: chosen(), seconds });
  await advance();
});
onSubmit("#questionnaire", async () => {
  const said = (name) => ({ yes: true, no: false })[$("#questionnaire").elements[name].value];
  const answers = { text: $("#comment").value, noticed_repeats: said("noticed"), changed_mind: said("changed") };
  progress = await ask(mine("comment"), answers);
  $("#questionnaire").reset();
  await advance();
});
$("#response").onchange = draw;
$("#level").onclick = () => attempt(async () => sound(await fetchSound("level"), $("#level")));
$("#continue").onclick = () => attempt(advance);
$("#another").onclick = () => {
  stored("");
  attempt(welcome);
};
for (const name of SOUNDS) $(`#side-${name} .play`).onclick = () => play(name);

addEventListener("keydown", (event) => {
  if (!pair || event.ctrlKey || event.metaKey || event.altKey) return;
  const [played, picked] = [PLAY_KEYS[event.key.toLowerCase()], CHOICE_KEYS[event.key]];
  const confirmed = event.key === "Enter" && !event.target.closest("button");
  if (!played && !picked && !confirmed) return;
  event.preventDefault();
  if (event.repeat) return;
  if (played) play(played);
  else if (picked) choose(picked);
  else $("#response").requestSubmit();
});

attempt(welcome);
