"""The commands that play a model: `kickdist generate`, `vary`, `reshape`, `morph`, `kit` and `controls`."""

import logging
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from kickdist.cli.console import importing, progress
from kickdist.cli.edit import Out, Overwrite, with_edit_flags
from kickdist.errors import KickdistError
from kickdist.inference import FIRST_MODEL, NEWEST_KICK, NEWEST_KIT, SECOND_KICK, SECOND_KIT
from kickdist.metrics.notes import announce_note

log = logging.getLogger(__name__)


STEM = 22
"""Characters of each file's name, so that both fit in those of the morph."""

MODEL_HELP = "A bundled name, a model file, or a run or search folder."

Count = Annotated[int, Option("-n", help="How many sounds to make.")]
ModelName = Annotated[
    str | None, Option("--model", metavar="MODEL", help=MODEL_HELP, show_default=FIRST_MODEL)
]
Seed = Annotated[int | None, Option(help="The first sound's seed. Random if not given.")]
Note = Annotated[str | None, Option(metavar="F1", help="Tune each sound to this note, or to one like 55Hz.")]
BestOf = Annotated[int, Option(metavar="K", help="Keep the best of K candidates for each sound.")]
ByRole = Annotated[
    bool,
    Option(
        "--by-role", help="With a model from before 0.3, choose each drum for its role, as newer ones do."
    ),
]
Controls = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Set a control; `kickdist controls` lists them. Repeatable."),
]
Refine = Annotated[bool, Option(help="Improve on the encoder's guess by optimisation.")]
Rate = Annotated[int, Option(help="Sample rate in Hz.")]
Bits = Annotated[int, Option(metavar="16|24|32", help="Bit depth; 32 is floating point.")]
Names = Annotated[
    str | None,
    Option(metavar="PATTERN", help="Name the files from {class}, {note}, {seed}, {number} and {model}."),
]
OtherModel = Annotated[str | None, Option("--model", metavar="MODEL", help="The same as the argument.")]


@with_edit_flags
def generate(
    out: Out,
    model: Annotated[str | None, Argument(help=MODEL_HELP, show_default=FIRST_MODEL)] = None,
    n: Count = 16,
    seed: Seed = None,
    note: Note = None,
    best_of: BestOf = 1,
    control: Controls = None,
    rate: Rate = 44100,
    bits: Bits = 24,
    overwrite: Overwrite = False,
    names: Names = None,
    model_flag: OtherModel = None,
    by_role: ByRole = False,
    **edits: Any,
) -> None:
    """Write new sounds as WAV files, ready for a sampler."""
    with importing():
        from kickdist.export.writing import export
        from kickdist.inference.loading import load
        from kickdist.inference.request import random_seed

    controls = _assignments(control)
    seed = random_seed() if seed is None else seed
    loaded = load(_one_model(model, model_flag, FIRST_MODEL))
    first = loaded.request(
        seed, note=note, best_of=best_of, controls=controls, rate=rate, by_role=by_role, **edits
    )
    paths = export(loaded, first, n, out, bits, overwrite, names=names)
    _name_newest(model or model_flag)
    announce_note(note)
    log.info("Wrote %s to %s with --seed %d.", _write_all(paths, n), out, seed)


@with_edit_flags
def vary(
    file: Annotated[Path, Argument(help="The sound to start from.")],
    out: Out,
    model: ModelName = None,
    n: Count = 8,
    amount: Annotated[
        float, Option(help="0 is the sound as the model makes it, 0.06 humanises it, and 1 is unrelated.")
    ] = 0.3,
    seed: Seed = None,
    note: Note = None,
    best_of: BestOf = 1,
    control: Controls = None,
    refine: Refine = True,
    rate: Rate = 44100,
    bits: Bits = 24,
    overwrite: Overwrite = False,
    names: Names = None,
    by_role: ByRole = False,
    **edits: Any,
) -> None:
    """Write more sounds like one of yours, as the model makes them."""
    from kickdist.export.writing import export
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed

    controls = _assignments(control)
    seed = random_seed() if seed is None else seed
    loaded = load(_one_model(model, None, FIRST_MODEL))
    source = loaded.invert(file, refine)
    first = loaded.request(
        seed,
        note=note,
        best_of=best_of,
        controls=controls,
        rate=rate,
        source=source,
        amount=amount,
        by_role=by_role,
        **edits,
    )
    paths = export(loaded, first, n, out, bits, overwrite, f"like-{file.stem}", names)
    _name_newest(model)
    announce_note(note)
    log.info("Wrote %s to %s with --seed %d.", _write_all(paths, n), out, seed)


@with_edit_flags
def reshape(
    file: Annotated[Path, Argument(help="Your sound.")],
    out: Out,
    model: Annotated[
        str | None,
        Option("--model", metavar="MODEL", help=MODEL_HELP, show_default=f"{SECOND_KICK} or {SECOND_KIT}"),
    ] = None,
    n: Annotated[
        int | None, Option("-n", help="How many sounds.", show_default="8, or 1 at amount 0")
    ] = None,
    amount: Annotated[
        float | None,
        Option(help="How far each strays, from 0 to 1.", show_default="0.3, or 0 with --control or an edit"),
    ] = None,
    seed: Seed = None,
    note: Note = None,
    control: Controls = None,
    refine: Refine = True,
    bits: Bits = 24,
    overwrite: Overwrite = False,
    names: Names = None,
    **edits: Any,
) -> None:
    """Change one of your own sounds. It keeps its channels, rate, length, key and loop points."""
    from kickdist.export.writing import export
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed
    from kickdist.inference.reshaping import Reshaper, as_recording, bundled_for

    controls, recording = _assignments(control), as_recording(file)
    seed = random_seed() if seed is None else seed
    is_directed = controls or note or edits.keys() - {"extras"}
    amount = (0.0 if is_directed and (n or 1) == 1 else 0.3) if amount is None else amount
    n = (8 if amount else 1) if n is None else n
    loaded = load(model or bundled_for(recording))
    first = loaded.request(seed, note=note, controls=controls, amount=amount, **edits)
    reshaper = Reshaper(loaded, recording, refine)
    first, make = replace(first, source=reshaper.point), partial(map, reshaper.sound)
    paths = export(loaded, first, n, out, bits, overwrite, f"reshaped-{file.stem}", names, make)
    _name_newest(model, loaded.name)
    announce_note(note)
    log.info("Wrote %s to %s, through %s with --seed %d.", _write_all(paths, n), out, loaded.name, seed)


@with_edit_flags
def kit(
    out: Out,
    model: Annotated[str | None, Argument(help=MODEL_HELP, show_default=SECOND_KIT)] = None,
    name: Annotated[
        str | None, Option(help="The kit's name.", show_default="the model's and the seed")
    ] = None,
    seed: Seed = None,
    note: Annotated[str | None, Option(metavar="F1", help="Tune the kick to this note.")] = None,
    bass: Annotated[bool, Option("--bass", help="Also spread the tuned kick over the keyboard.")] = False,
    layers: Annotated[int, Option(help="Velocity layers, from 1 to 4.")] = 3,
    round_robins: Annotated[int, Option(help="Hits that take turns, from 1 to 4.")] = 3,
    best_of: BestOf = 1,
    control: Controls = None,
    rate: Rate = 44100,
    bits: Bits = 24,
    overwrite: Overwrite = False,
    names: Names = None,
    model_flag: OtherModel = None,
    by_role: ByRole = False,
    roll: Annotated[
        list[str] | None,
        Option(metavar="PAD[=N]", help="Give the pad with this key or name its Nth other sound. Repeatable."),
    ] = None,
    **edits: Any,
) -> None:
    """Write a playable kit on General MIDI keys, as SFZ and for Hydrogen."""
    from kickdist.export.samplers import write_kit
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed

    if roll and seed is None:
        raise KickdistError("--roll needs the --seed of the kit whose other pads are to stay.")
    seed = random_seed() if seed is None else seed
    loaded = load(_one_model(model, model_flag, SECOND_KIT))
    sounds = {
        "note": note,
        "best_of": best_of,
        "by_role": by_role,
        "controls": _assignments(control),
        **edits,
    }
    hits: dict[str, Any] = {
        "layers": layers,
        "round_robins": round_robins,
        "rate": rate,
        "bits": bits,
        "bass": bass,
    }
    paths = write_kit(
        loaded,
        out,
        seed,
        rolls=_rolls(roll or ()),
        name=name,
        names=names,
        overwrite=overwrite,
        **hits,
        **sounds,
    )
    _name_newest(model or model_flag, SECOND_KIT)
    announce_note(note)
    log.info("Wrote a kit to %s with --seed %d: %s.", out, seed, ", ".join(path.name for path in paths))


@with_edit_flags
def morph(
    start: Annotated[Path, Argument(help="The sound to start from.")],
    end: Annotated[Path, Argument(help="The sound to end at.")],
    out: Out,
    model: ModelName = None,
    n: Count = 8,
    layer: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Move only this layer; `kickdist controls` lists them. Repeatable."),
    ] = None,
    note: Note = None,
    control: Controls = None,
    refine: Refine = True,
    rate: Rate = 44100,
    bits: Bits = 24,
    overwrite: Overwrite = False,
    **edits: Any,
) -> None:
    """Write sounds that go from one of yours to another, step by step."""
    from kickdist.export.names import numbered
    from kickdist.export.writing import export_named
    from kickdist.inference.loading import load

    controls = _assignments(control)
    loaded = load(_one_model(model, None, FIRST_MODEL))
    points = loaded.steps(loaded.invert(start, refine), loaded.invert(end, refine), n, layer)
    name = f"{start.stem[:STEM]}-to-{end.stem[:STEM]}"
    named = {
        numbered(name, step, len(str(n))): loaded.request(
            0, note=note, controls=controls, rate=rate, source=point, **edits
        )
        for step, point in enumerate(points, 1)
    }
    paths = export_named(loaded, named.items, out, bits, overwrite)
    _name_newest(model)
    announce_note(note)
    log.info("Wrote %s to %s.", _write_all(paths, n), out)


def controls(model: Annotated[str, Argument(help=MODEL_HELP)] = FIRST_MODEL) -> None:
    """List what --control can set for a model, and the layers that morph can move."""
    from kickdist.inference.loading import load

    loaded = load(model)
    width = max((len(control.name) for control in loaded.controls), default=0)
    for control in loaded.controls:
        values = ", ".join(control.choices) or f"{control.low:g} to {control.high:g}"
        default = "" if control.default is None else f"; default {control.default}"
        print(f"{control.name:<{width}}  {control.description.rstrip('.')} ({values}{default})")
    if not loaded.controls:
        print("No controls.")
    if loaded.layers:
        print(f"Layers: {', '.join(loaded.layers)}")


def _one_model(argument: str | None, flag: str | None, default: str) -> str:
    if argument and flag and argument != flag:
        raise KickdistError(f"Two models were given, {argument} and {flag}. Give one.")
    return next(each for each in (argument, flag, default) if each is not None)


def _name_newest(chosen: str | None, default: str = FIRST_MODEL) -> None:
    newest = NEWEST_KIT if default == SECOND_KIT else NEWEST_KICK
    if chosen is None and default != newest:
        log.info("Using the default model, %s. For the newest, add --model %s.", default, newest)


def _assignments(texts: Iterable[str] | None) -> dict[str, str]:
    values = {}
    for text in texts or ():
        name, equals, values[name] = text.partition("=")
        if not equals:
            raise KickdistError(f"--control takes NAME=VALUE, not {text!r}.")
    return values


def _rolls(texts: Iterable[str]) -> dict[str, int]:
    """A pad that is named twice is rolled twice."""
    rolls: Counter[str] = Counter()
    for text in texts:
        if not (match := re.fullmatch(r"([^=]+)(?:=(\d{1,10}))?", text)):
            raise KickdistError(f"--roll takes a pad and any whole number, as in snare=2, not {text!r}.")
        rolls[match[1]] += int(match[2] or 1)
    return rolls


def _write_all(paths: Iterable[Path], n: int) -> str:
    """Run an export and show its progress. Gives the count in words."""
    with progress("Generating", n) as advance:
        for _ in paths:
            advance()
    return f"{n} sound{'s' * (n != 1)}"
