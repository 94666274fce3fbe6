"""The commands that play a model: `kickdist generate`, `vary`, `morph` and `controls`."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.errors import KickdistError

log = logging.getLogger(__name__)


STEM = 22
"""Characters of each file's name, so that both fit in those of the morph."""

MODEL_HELP = "A bundled name, a model file, or a run or search folder."

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Count = Annotated[int, Option("-n", help="How many sounds to make.")]
ModelName = Annotated[str, Option("--model", metavar="MODEL", help=MODEL_HELP)]
Seed = Annotated[int | None, Option(help="The first sound's seed. Random if not given.")]
Note = Annotated[str | None, Option(metavar="F1", help="Tune each sound to this note.")]
BestOf = Annotated[int, Option(metavar="K", help="Keep the best of K candidates for each sound.")]
Controls = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Set a control; `kickdist controls` lists them. Repeatable."),
]
Refine = Annotated[bool, Option(help="Improve on the encoder's guess by optimisation.")]
Rate = Annotated[int, Option(help="Sample rate in Hz.")]
Bits = Annotated[int, Option(metavar="16|24|32", help="Bit depth; 32 is floating point.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files of the same names.")]


def generate(
    out: Out,
    model: Annotated[str, Argument(help=MODEL_HELP)] = "kick",
    n: Count = 16,
    seed: Seed = None,
    note: Note = None,
    best_of: BestOf = 1,
    control: Controls = None,
    rate: Rate = 44100,
    bits: Bits = 24,
    overwrite: Overwrite = False,
) -> None:
    """Write new sounds as WAV files, ready for a sampler."""
    from kickdist.export.writing import export
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed

    controls = _assignments(control)
    seed = random_seed() if seed is None else seed
    loaded = load(model)
    first = loaded.request(seed, note=note, best_of=best_of, controls=controls, rate=rate)
    paths = export(loaded, first, n, out, bits, overwrite)
    log.info("Wrote %s to %s with --seed %d.", _write_all(paths, n), out, seed)


def vary(
    file: Annotated[Path, Argument(help="The sound to start from.")],
    out: Out,
    model: ModelName = "kick",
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
) -> None:
    """Write more sounds like one of yours."""
    from kickdist.export.writing import export
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed

    controls = _assignments(control)
    seed = random_seed() if seed is None else seed
    loaded = load(model)
    source = loaded.invert(file, refine)
    first = loaded.request(
        seed, note=note, best_of=best_of, controls=controls, rate=rate, source=source, amount=amount
    )
    paths = export(loaded, first, n, out, bits, overwrite, f"like-{file.stem}")
    log.info("Wrote %s to %s with --seed %d.", _write_all(paths, n), out, seed)


def morph(
    start: Annotated[Path, Argument(help="The sound to start from.")],
    end: Annotated[Path, Argument(help="The sound to end at.")],
    out: Out,
    model: ModelName = "kick",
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
) -> None:
    """Write sounds that go from one of yours to another, step by step."""
    from kickdist.export.writing import export_named, numbered
    from kickdist.inference.loading import load

    controls = _assignments(control)
    loaded = load(model)
    points = loaded.steps(loaded.invert(start, refine), loaded.invert(end, refine), n, layer)
    name = f"{start.stem[:STEM]}-to-{end.stem[:STEM]}"
    named = {
        numbered(name, step, len(str(n))): loaded.request(
            0, note=note, controls=controls, rate=rate, source=point
        )
        for step, point in enumerate(points, 1)
    }
    paths = export_named(loaded, named.items, out, bits, overwrite)
    log.info("Wrote %s to %s.", _write_all(paths, n), out)


def controls(model: Annotated[str, Argument(help=MODEL_HELP)] = "kick") -> None:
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


def _assignments(texts: Iterable[str] | None) -> dict[str, str]:
    values = {}
    for text in texts or ():
        name, equals, values[name] = text.partition("=")
        if not equals:
            raise KickdistError(f"--control takes NAME=VALUE, not {text!r}.")
    return values


def _write_all(paths: Iterable[Path], n: int) -> str:
    """Run an export behind a progress bar. Gives the count in words."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    for _ in track(paths, "Generating", n, console=console, transient=True, disable=not console.is_terminal):
        pass
    return f"{n} sound{'s' * (n != 1)}"
