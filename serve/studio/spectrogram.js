// The spectrogram on a logarithmic frequency axis, since a kick lives in the lowest hundredth of the range.

import { byId, element, setShare } from "./dom.js";
import { drawnSamples, RATE } from "./sound.js";

const [LOWEST, HIGHEST] = [20, 20000];
const HERTZ_MARKS = [50, 200, 1000, 5000];
const MILLISECOND_STRIDES = [5, 20, 50, 100, 200, 500, 1000, 2500];

const canvas = byId("spectrogram");
const worker = new Worker(new URL("spectrogram-worker.js", import.meta.url));
const painted = new WeakMap();
let wanted = null;
let painting = null;

worker.onmessage = ({ data: image }) => {
  painted.set(painting, image);
  painting = null;
  drawSpectrogram(wanted);
};

/** The worker gets one sound at a time, so a drum roll across the pads leaves no queue behind. */
export function drawSpectrogram(sound) {
  wanted = sound;
  const [samples, image] = [drawnSamples(sound), painted.get(sound)];
  canvas.setAttribute("aria-busy", !image);
  if (image) {
    Object.assign(canvas, { width: image.width, height: image.height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    byId("axes").replaceChildren(...HERTZ_MARKS.map(hertzMark), ...timeMarks((1000 * samples.length) / RATE));
  } else if (!painting) {
    painting = sound;
    worker.postMessage({ samples: samples.slice(), rate: RATE, lowest: LOWEST, highest: HIGHEST });
  }
}

function hertzMark(hertz) {
  const text = hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`;
  return mark("hertz", text, Math.log(hertz / LOWEST) / Math.log(HIGHEST / LOWEST));
}

function timeMarks(length) {
  const stride = MILLISECOND_STRIDES.find((candidate) => length / candidate < 4);
  const times = [stride, 2 * stride, 3 * stride].filter((time) => time < 0.75 * length);
  return times.map((time) => mark("time", `${time} ms`, time / length));
}

function mark(axis, text, share) {
  const label = element("span", { class: axis }, text);
  setShare(label, "at", share);
  return label;
}
