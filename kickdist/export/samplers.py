"""A kit's files: its samples, an SFZ instrument, and a Hydrogen drumkit."""

import gzip
import io
import os
import tarfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import mean
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from kickdist import __version__
from kickdist.audio import RATE
from kickdist.data.drums import HATS
from kickdist.errors import KickdistError
from kickdist.export.casting import FIRST_KEY, cast
from kickdist.export.kit import Hit, Pad, Recorder, place
from kickdist.export.names import Pattern, plain
from kickdist.export.writing import check_target, write_files
from kickdist.files import expanded
from kickdist.inference.model import Model
from kickdist.inference.roles import ROLES, roles_of
from kickdist.metrics.notes import midi_number, note_hz

SAMPLES, EXTRAS, HELD = "samples", "extras", "bass"
"""The folders of the hits, of their stems and patches, and of the hits that hold."""
LEVELS_DB = {"clap": -3, "tom": -2, "perc": -5, "cymbal": -8} | dict.fromkeys(HATS, -8)
"""Every file peaks at -1 dBFS, so these give a first mix."""
HEADROOM_DB = 4
"""Of a balanced kit, so that a quiet sound can be raised without clipping."""
CHOKE_GROUP = 1
BASS_KEYS = (12, 72)
BASS_RELEASE_SECONDS = 0.06

Placed = Mapping[int, Pad]
Names = Mapping[tuple[int, Hit], str]
"""By key and hit."""


def write_kit(
    model: Model,
    folder: str | os.PathLike[str],
    seed: int = 0,
    *,
    rolls: Mapping[str, int] | None = None,
    name: str | None = None,
    bass: bool = False,
    layers: int = 3,
    round_robins: int = 3,
    rate: int = RATE,
    bits: int = 24,
    overwrite: bool = False,
    names: str | None = None,
    **options: Any,
) -> list[Path]:
    """Write what `kickdist kit` writes, and give the paths of its SFZ and Hydrogen files.

    `rolls`, such as `{"snare": 1}`, gives those pads other sounds. `options` are those of `Model.generate`.
    """
    check_target(out := expanded(folder), bits)
    recorder = Recorder(layers, round_robins, bits, rate)
    pads = [recorder.pad(model, *part) for part in cast(model, model.request(seed, **options), bass, rolls)]
    files = kit_files(name or f"{model.name}-{seed}", pads, bass, names)
    write_files(out, files, overwrite)
    return [out / path for path in files if "/" not in path]


def kit_files(
    name: str, pads: Sequence[Pad], bass: bool = False, names: str | None = None
) -> dict[str, bytes]:
    """By path within the kit's folder. `names` is a pattern for the samples."""
    name, placed = plain(name), place(pads)
    paths = _sample_names(name, placed, names)
    files = {f"{SAMPLES}/{path}": hit.wav for (_, hit), path in paths.items()}
    for (_, hit), path in paths.items():
        files |= {f"{EXTRAS}/{path.removesuffix('.wav')}{ending}": content for ending, content in hit.extras}
    files[f"{name}.sfz"] = _sfz(name, _drum_regions(placed, paths))
    files[f"{name}.h2drumkit"] = _hydrogen_archive(name, placed, paths)
    if bass:
        files |= _bass_files(name, placed, paths)
    return files


def _sample_names(name: str, placed: Placed, names: str | None) -> Names:
    hits = [(key, pad, hit) for key, pad in placed.items() for hit in pad.hits]
    if names is None:
        return {(key, hit): f"{pad.name}-v{hit.layer + 1}-rr{hit.robin + 1}.wav" for key, pad, hit in hits}
    pattern = Pattern(names, len(hits))
    if "number" not in pattern.fields and len(hits) > len(placed):
        raise KickdistError("--names needs {number} here, since a pad has several samples.")
    paths = {
        (key, hit): pattern.name(name, pad.name, pad.heard_note, pad.seed, number)
        for number, (key, pad, hit) in enumerate(hits, 1)
    }
    if len({_flat(path).casefold() for path in paths.values()}) < len(paths):
        raise KickdistError("--names needs {number} here, since two pads would get the same file.")
    return paths


def _flat(path: str) -> str:
    return path.replace("/", "-")


def _volume_db(pad: Pad) -> float:
    """A pad of known loudness becomes as loud as a typical real drum of its role would be in the mix."""
    level = LEVELS_DB.get(pad.drum or "", 0)
    if pad.lufs is None:
        return level
    typical = mean(ROLES[role].lufs for role in roles_of(pad.name) or ROLES)
    return min(0, round(level + typical - pad.lufs - HEADROOM_DB, 1))


def _sfz(title: str, lines: Iterable[str], folder: str = SAMPLES) -> bytes:
    header = f"// {title}, made by kickdist {__version__}", f"<control> default_path={folder}/"
    return "\n".join([*header, *lines, ""]).encode()


def _drum_regions(placed: Placed, paths: Names) -> Iterator[str]:
    yield "<global> loop_mode=one_shot"
    for key, pad in placed.items():
        choke = f" group={CHOKE_GROUP} off_by={CHOKE_GROUP}" * (pad.drum in HATS)
        yield f"\n<group> key={key} volume={_volume_db(pad):g}{choke} seq_length={pad.robins}"
        yield from (f"{_region(pad, hit)} sample={paths[key, hit]}" for hit in pad.hits)


def _bass_files(name: str, placed: Placed, paths: Names) -> dict[str, bytes]:
    """One voice, which each note takes over, and which holds until its key is let go."""
    from kickdist.export.sustain import held_wav  # slow to import

    tuned = sorted((key for key, pad in placed.items() if pad.note), key=lambda key: key != FIRST_KEY)
    if not tuned:
        raise KickdistError("A bass needs a kick with a clear pitch, and this kit has none.")
    pad, files = placed[tuned[0]], {}
    root, (low, high) = midi_number(hertz := note_hz(str(pad.note))), BASS_KEYS
    tuning = f"pitch_keycenter={round(root)} tune={round(100 * (round(root) - root))}"
    lines = [
        f"<global> loop_mode=loop_continuous ampeg_release={BASS_RELEASE_SECONDS} group=1 off_by=1",
        f"<group> lokey={low} hikey={high} {tuning} seq_length={pad.robins}",
    ]
    for hit in pad.hits:
        path = paths[tuned[0], hit]
        files[f"{HELD}/{path}"], loop = held_wav(hit.wav, hertz)
        lines.append(f"{_region(pad, hit)} loop_start={loop.start} loop_end={loop.end - 1} sample={path}")
    return files | {f"{name}-bass.sfz": _sfz(f"{name} bass", lines, HELD)}


def _region(pad: Pad, hit: Hit) -> str:
    low, high = (127 * edge // pad.layers for edge in (hit.layer, hit.layer + 1))
    return f"<region> lovel={low + 1} hivel={high} seq_position={hit.robin + 1}"


def _hydrogen_archive(name: str, placed: Placed, paths: Names) -> bytes:
    """A gzipped tar of one flat folder. Nothing in it is dated, so the bytes repeat."""
    flat = {each: _flat(path) for each, path in paths.items()}
    members = {path: hit.wav for (_, hit), path in flat.items()}
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        folder = tarfile.TarInfo(name)
        folder.type, folder.mode = tarfile.DIRTYPE, 0o755
        archive.addfile(folder)
        for path, content in ({"drumkit.xml": _hydrogen_xml(name, placed, flat)} | members).items():
            entry = tarfile.TarInfo(f"{name}/{path}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), compresslevel=1, mtime=0)


def _hydrogen_xml(name: str, placed: Placed, paths: Names) -> bytes:
    """The schema fixes the order of the elements."""
    kit = Element("drumkit_info", xmlns="http://www.hydrogen-music.org/drumkit")
    _fill(kit, name=name, author="kickdist", info=f"Made by kickdist {__version__}")
    _fill(kit, license="", image="", imageLicense="")
    _fill(SubElement(SubElement(kit, "componentList"), "drumkitComponent"), id=0, name="Main", volume=1)
    instruments = SubElement(kit, "instrumentList")
    for number, (key, pad) in enumerate(placed.items()):
        drum, volume = SubElement(instruments, "instrument"), 10 ** (_volume_db(pad) / 20)
        _fill(drum, id=number, name=pad.name, volume=round(volume, 3), isMuted="false", isSoloed="false")
        _fill(drum, pan=0, pitchOffset=0, randomPitchFactor=0, gain=1, applyVelocity="true")
        _fill(drum, filterActive="false", filterCutoff=1, filterResonance=0)
        _fill(drum, Attack=0, Decay=0, Sustain=1, Release=1000)
        _fill(drum, muteGroup=CHOKE_GROUP if pad.drum in HATS else -1, midiOutChannel=-1, midiOutNote=key)
        _fill(drum, sampleSelectionAlgo="ROUND_ROBIN", isHihat=-1, lower_cc=0, higher_cc=127)
        component = _fill(SubElement(drum, "instrumentComponent"), component_id=0, gain=1)
        for hit in pad.hits:
            low, high = (round(edge / pad.layers, 4) for edge in (hit.layer, hit.layer + 1))
            _fill(
                SubElement(component, "layer"), filename=paths[key, hit], min=low, max=high, gain=1, pitch=0
            )
    indent(kit)
    return tostring(kit, "UTF-8", xml_declaration=True)


def _fill(element: Element, /, **children: object) -> Element:
    for tag, value in children.items():
        SubElement(element, tag).text = str(value)
    return element
