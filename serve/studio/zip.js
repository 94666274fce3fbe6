// A zip archive without compression, which would gain little on audio. The format is PKWARE's APPNOTE.

const LOCAL_HEADER = 0x04034b50;
const LOCAL_HEADER_BYTES = 30;
const CENTRAL_HEADER = 0x02014b50;
const END_OF_DIRECTORY = 0x06054b50;
const VERSION = 20;
const UTF8_NAMES = 1 << 11;
const STORED = 0;

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

const crc32 = (bytes) => ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 255] ^ (crc >>> 8), ~0);

// Numbers as little-endian bytes.
const u16 = (...values) => values.flatMap((value) => [value & 255, (value >>> 8) & 255]);
const u32 = (...values) => values.flatMap((value) => u16(value, value >>> 16));

/** A Blob of `files`, each `{name, bytes}`. Equal names become kick.wav, kick-2.wav. */
export function zip(files) {
  const [entries, directory, taken] = [[], [], new Set()];
  const modified = dosTime(new Date());
  let offset = 0;
  for (const file of files) {
    const name = new TextEncoder().encode(freeName(file.name, taken));
    const data = new Uint8Array(file.bytes);
    const facts = [
      ...u16(VERSION, UTF8_NAMES, STORED, ...modified),
      ...u32(crc32(data), data.length, data.length),
      ...u16(name.length, 0),
    ];
    const header = Uint8Array.from([...u32(LOCAL_HEADER), ...facts, ...name]);
    entries.push(header, data);
    // The zeros: no comment, first disk, no attributes.
    directory.push(...u32(CENTRAL_HEADER), ...u16(VERSION), ...facts, ...u16(0, 0, 0), ...u32(0, offset), ...name);
    offset += header.length + data.length;
  }
  const counts = u16(0, 0, files.length, files.length);
  const end = [...u32(END_OF_DIRECTORY), ...counts, ...u32(directory.length, offset), ...u16(0)];
  return new Blob([...entries, Uint8Array.from(directory), Uint8Array.from(end)], { type: "application/zip" });
}

/** The files of such an archive, by name. */
export function unzip(archive) {
  const [view, files] = [new DataView(archive), new Map()];
  for (let offset = 0; view.getUint32(offset, true) === LOCAL_HEADER; ) {
    const [size, nameSize, extraSize] = [view.getUint32(offset + 18, true), view.getUint16(offset + 26, true), view.getUint16(offset + 28, true)];
    const name = new TextDecoder().decode(new Uint8Array(archive, offset + LOCAL_HEADER_BYTES, nameSize));
    const start = offset + LOCAL_HEADER_BYTES + nameSize + extraSize;
    files.set(name, archive.slice(start, (offset = start + size)));
  }
  return files;
}

function freeName(wanted, taken) {
  let name = wanted;
  for (let copy = 2; taken.has(name.toLowerCase()); copy++) name = wanted.replace(/(\.\w+)?$/, `-${copy}$1`);
  taken.add(name.toLowerCase());
  return name;
}

function dosTime(date) {
  return [
    (date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1),
    ((date.getFullYear() - 1980) << 9) | ((date.getMonth() + 1) << 5) | date.getDate(),
  ];
}
