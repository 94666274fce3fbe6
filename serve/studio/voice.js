// Playing. A voice is one drum: each hit chokes the one before, as two kicks that overlap turn to mud.

import { RATE } from "./sound.js";

/** Lets a pad and the loop peak together without clipping. */
const HEADROOM = 0.55;
/** The time constant of a choke. Cutting a low sine dead would click. */
const CHOKE_SECONDS = 0.003;

let live;

/** The one live context. Call it first from a gesture: browsers start no audio before that. */
export function audioContext() {
  // At the sounds' own rate, the browser resamples once and well, at the output.
  live ??= new AudioContext({ latencyHint: "interactive", sampleRate: RATE });
  if (live.state !== "running") live.resume();
  return live;
}

// Or an iPhone plays nothing while its ringer is off.
if (navigator.audioSession) navigator.audioSession.type = "playback";

// A touch counts as a gesture only when it ends, which is after the first pad was struck.
addEventListener("pointerup", () => live && audioContext());

export class Voice {
  #context;
  #ringing = null;
  #hits = new Set();

  /** `context` gives the context to play in, when it is first needed. */
  constructor(context = audioContext) {
    this.#context = context;
  }

  /** Play `buffer` at `when` on the audio clock, or now. */
  hit(buffer, when = 0, gain = 1) {
    const context = this.#context();
    // Where the hit is known in advance, the old one has faded by then and leaves the attack alone.
    if (this.#ringing) choke(this.#ringing, when - 4 * CHOKE_SECONDS);
    const hit = {
      source: new AudioBufferSourceNode(context, { buffer }),
      level: new GainNode(context, { gain: gain * HEADROOM }),
    };
    hit.source.connect(hit.level).connect(context.destination);
    hit.source.onended = () => {
      hit.level.disconnect();
      this.#hits.delete(hit);
    };
    hit.source.start(when);
    this.#hits.add((this.#ringing = hit));
  }

  /** Fade what sounds, and cancel what is scheduled. */
  silence() {
    for (const hit of this.#hits) choke(hit, 0);
    this.#ringing = null;
  }
}

function choke({ source, level }, when) {
  const start = Math.max(when, source.context.currentTime);
  level.gain.setTargetAtTime(0, start, CHOKE_SECONDS);
  source.stop(start + 15 * CHOKE_SECONDS); // 130 dB down
}
