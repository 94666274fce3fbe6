// The loop's clock. A timer only looks ahead; hits are placed on the audio clock, so they never drift.

import { audioContext } from "./voice.js";

export const STEPS = 16;
const STEPS_PER_BEAT = 4;
const TICK_MS = 20;
/** Longer survives a busier page; shorter makes an edit heard sooner. */
const LOOKAHEAD_SECONDS = 0.15;
const LEAD_IN_SECONDS = 0.05;

export class Sequencer {
  #rows = [];
  #timer = null;
  #next;
  #unheard = [];

  /** `bufferOf` gives what to play for a hit of a sound, and `onStep` moves the light. */
  constructor(tempo, { bufferOf, onStep }) {
    Object.assign(this, { tempo, bufferOf, onStep });
  }

  /** Each is `{steps, sound, voice, level}`. */
  get rows() {
    return this.#rows;
  }

  set rows(rows) {
    for (const { voice } of this.#rows) voice.silence();
    this.#rows = rows;
  }

  get running() {
    return this.#timer !== null;
  }

  start() {
    this.#next = { step: 0, time: audioContext().currentTime + LEAD_IN_SECONDS };
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    this.#tick();
  }

  stop() {
    clearInterval(this.#timer);
    this.#timer = null;
    this.#unheard = [];
    for (const { voice } of this.rows) voice.silence();
    this.onStep(null);
  }

  #tick() {
    const { currentTime, outputLatency = 0 } = audioContext();
    while (this.#next.time < currentTime + LOOKAHEAD_SECONDS) {
      const { step, time } = this.#next;
      // After a stall, missed steps are dropped: played late, they would come as one burst.
      if (time >= currentTime) this.#schedule(step, time);
      this.#next = { step: (step + 1) % STEPS, time: time + 60 / this.tempo / STEPS_PER_BEAT };
    }
    while (this.#unheard[0]?.time <= currentTime - outputLatency) this.onStep(this.#unheard.shift().step);
  }

  #schedule(step, time) {
    for (const { steps, sound, voice, level } of this.rows) {
      if (steps[step] && sound?.buffer) voice.hit(this.bufferOf(sound), time, level);
    }
    this.#unheard.push({ step, time });
  }
}
