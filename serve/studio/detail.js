// The selected sound up close: its pictures, its score, and what can be done with it.

import { byId, download } from "./dom.js";
import { linkTo } from "./link.js";
import { tell, warn } from "./notices.js";
import { drawQuality } from "./quality.js";
import { scoreOf, title } from "./sound.js";
import { drawSpectrogram } from "./spectrogram.js";
import { dragOut } from "./tile.js";
import { drawTimbre } from "./timbre.js";
import { waveform } from "./waveform.js";

const WAVE_COLUMNS = 600;

export class Detail {
  sound = null;

  constructor() {
    drawQuality(null);
    drawTimbre(null);
    dragOut(byId("sound-wave"), () => this.sound);
    byId("download").addEventListener("click", () => {
      download(this.sound.name, new Blob([this.sound.bytes], { type: "audio/wav" }));
    });
    byId("copy-link").addEventListener("click", () => copy(linkTo(this.sound)));
  }

  show(sound) {
    if (sound === this.sound) return;
    this.sound = sound;
    byId("sound-name").textContent = byId("sound-name").title = title(sound);
    // The user has their own file already, and no recipe makes it.
    byId("keep").disabled = byId("download").disabled = !sound.id;
    byId("copy-link").disabled = !sound.recipe;
    byId("sound-wave").replaceChildren(waveform(sound, WAVE_COLUMNS));
    drawSpectrogram(sound);
    this.#score(sound);
  }

  async #score(sound) {
    byId("score").setAttribute("aria-busy", true);
    const score = await scoreOf(sound).catch((error) => {
      if (sound === this.sound) warn(error.message);
      return null;
    });
    if (sound !== this.sound) return;
    drawQuality(score);
    drawTimbre(score);
    byId("score").setAttribute("aria-busy", false);
  }
}

async function copy(link) {
  try {
    await navigator.clipboard.writeText(link);
    tell("Link copied. It makes this sound again on this server.");
  } catch {
    // Plain HTTP from another machine has no clipboard.
    tell(link, { label: "Done", run() {} });
    getSelection().selectAllChildren(byId("news").querySelector("p"));
  }
}
