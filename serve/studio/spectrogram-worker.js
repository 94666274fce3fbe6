// Paints spectrograms away from the main thread, where the work would delay the next hit.

const WIDTH = 384;
const HEIGHT = 160;
const RANGE_DB = 90;
/** Silence to full scale. The lightness rises steadily, so that louder always looks brighter. */
const COLOURS = [[8, 9, 11], [24, 18, 46], [84, 28, 88], [172, 48, 76], [246, 116, 62], [255, 238, 200]];
const CHANNELS = [0, 1, 2].map((channel) => COLOURS.map((colour) => colour[channel]));

/** Long enough in the bass to show the pitch, and short in the treble to show the click. */
const windowSeconds = (hertz) => 0.6 / Math.sqrt(hertz);

onmessage = ({ data: { samples, rate, lowest, highest } }) => {
  const image = new ImageData(WIDTH, HEIGHT);
  for (let row = 0; row < HEIGHT; row++) {
    const levels = bandLevels(samples, rate, highest * (lowest / highest) ** ((row + 0.5) / HEIGHT));
    for (let column = 0; column < WIDTH; column++) {
      const decibels = 20 * Math.log10(between(levels, column / WIDTH) + 1e-9);
      const share = Math.min(1, Math.max(0, 1 + decibels / RANGE_DB));
      const pixel = 4 * (row * WIDTH + column);
      CHANNELS.forEach((channel, offset) => (image.data[pixel + offset] = between(channel, share)));
      image.data[pixel + 3] = 255;
    }
  }
  postMessage(image, [image.data.buffer]);
};

/** The amplitude at `hertz`, at even times from the first sample to the last. A full-scale sine gives 1. */
function bandLevels(samples, rate, hertz) {
  const length = Math.round(windowSeconds(hertz) * rate);
  const [cosine, sine] = [new Float32Array(length), new Float32Array(length)];
  for (let index = 0; index < length; index++) {
    // A squared Hann window leaks so little that the sub does not hide hiss. Its mean is 3/8.
    const weight = (2 * Math.sin((Math.PI * index) / length) ** 4) / ((3 / 8) * length);
    cosine[index] = weight * Math.cos((2 * Math.PI * hertz * index) / rate);
    sine[index] = weight * Math.sin((2 * Math.PI * hertz * index) / rate);
  }
  const hops = Math.ceil((8 * samples.length) / length);
  const levels = new Float32Array(hops + 1);
  for (let hop = 0; hop <= hops; hop++) {
    const start = Math.round((hop * samples.length) / hops - length / 2);
    const end = Math.min(length, samples.length - start);
    let real = 0;
    let imaginary = 0;
    for (let index = Math.max(0, -start); index < end; index++) {
      real += samples[start + index] * cosine[index];
      imaginary += samples[start + index] * sine[index];
    }
    levels[hop] = Math.hypot(real, imaginary);
  }
  return levels;
}

/** Interpolates `values` at a share from 0 to 1 of their length. */
function between(values, share) {
  const position = share * (values.length - 1);
  const index = Math.min(Math.floor(position), values.length - 2);
  return values[index] + (position - index) * (values[index + 1] - values[index]);
}
