// Notes in scientific pitch, as the server spells them: A4 is 440 Hz and MIDI number 69.

export const PITCH_CLASSES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];

const NOTES = Array.from({ length: 128 }, (_, number) => ({
  name: `${PITCH_CLASSES[number % 12]}${Math.floor(number / 12) - 1}`,
  hertz: 440 * 2 ** ((number - 69) / 12),
}));

export function notesBetween(lowest, highest) {
  const place = (name) => NOTES.findIndex((note) => note.name === name);
  return NOTES.slice(place(lowest), place(highest) + 1);
}
