// Files from the user, dropped anywhere on the page or picked.

import { byId } from "./dom.js";
import { warn } from "./notices.js";
import { OWN_DRAG } from "./tile.js";

/** `onFiles` gets `{file, path}` for each, and whether they came as samples to train on. */
export function acceptFiles(onFiles) {
  const veil = byId("drop");
  for (const [button, input, asPack] of [["pick", "file", false], ["pick-files", "files", true], ["pick-folder", "folder", true]]) {
    const picker = byId(input);
    byId(button).addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => {
      const files = [...picker.files].map((file) => ({ file, path: file.webkitRelativePath || file.name }));
      picker.value = ""; // or picking the same file again would change nothing
      if (files.length) onFiles(files, asPack);
    });
  }

  const onFileDrag = (name, handle) =>
    addEventListener(name, (event) => {
      const { types } = event.dataTransfer;
      if (!types.includes("Files")) return;
      event.preventDefault(); // or the browser leaves the page for the file
      if (!types.includes(OWN_DRAG)) handle(event);
    });
  onFileDrag("dragover", () => (veil.hidden = false));
  onFileDrag("drop", async ({ dataTransfer }) => {
    veil.hidden = true;
    // The items are gone after the first wait.
    const dropped = [...dataTransfer.items].map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    const hasFolder = dropped.some(([entry]) => entry?.isDirectory);
    try {
      const found = dropped.map(([entry, file]) => (entry?.isDirectory ? within(entry) : file ? { file, path: file.name } : []));
      const files = (await Promise.all(found)).flat();
      if (files.length) onFiles(files, hasFolder);
      else warn("There are no files in what was dropped.");
    } catch {
      warn("That folder cannot be read.");
    }
  });
  // The veil covers the window, so leaving it is leaving the page.
  veil.addEventListener("dragleave", () => (veil.hidden = true));
}

/** Every file below a dropped folder. A reader gives a hundred entries at a time. */
async function within(entry) {
  if (entry.isFile) return { file: await new Promise(entry.file.bind(entry)), path: entry.fullPath.slice(1) };
  const [reader, entries] = [entry.createReader(), []];
  for (let some; (some = await new Promise(reader.readEntries.bind(reader))).length; ) entries.push(...some);
  return (await Promise.all(entries.map(within))).flat();
}
