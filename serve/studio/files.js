// Files from the user, dropped anywhere on the page or picked.

import { byId } from "./dom.js";
import { tell } from "./notices.js";

export function acceptFiles(onFile) {
  const [picker, veil] = [byId("file"), byId("drop")];
  const take = (files) => {
    if (files.length > 1) tell(`One file at a time: this is ${files[0].name}.`);
    if (files.length) onFile(files[0]);
  };

  byId("pick").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    take(picker.files);
    picker.value = ""; // or picking the same file again would change nothing
  });

  const onFileDrag = (name, handle) =>
    addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault(); // or the browser leaves the page for the file
      handle(event);
    });
  onFileDrag("dragover", () => (veil.hidden = false));
  onFileDrag("drop", ({ dataTransfer }) => {
    veil.hidden = true;
    take(dataTransfer.files);
  });
  // The veil covers the window, so leaving it is leaving the page.
  veil.addEventListener("dragleave", () => (veil.hidden = true));
}
