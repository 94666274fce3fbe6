"""`kickdist generate`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.errors import KickdistError

log = logging.getLogger(__name__)


def generate(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")],
    model: Annotated[str, Argument(help="A bundled name, a model file, or a run or search folder.")] = "kick",
    n: Annotated[int, Option("-n", help="How many sounds to make.")] = 16,
    seed: Annotated[int | None, Option(help="The first sound's seed. Random if not given.")] = None,
    note: Annotated[str | None, Option(metavar="F1", help="Tune each sound to this note.")] = None,
    best_of: Annotated[int, Option(metavar="K", help="Keep the best of K candidates for each sound.")] = 1,
    control: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Set one of the model's controls. Repeatable.")
    ] = None,
    rate: Annotated[int, Option(help="Sample rate in Hz.")] = 44100,
    bits: Annotated[int, Option(metavar="16|24|32", help="Bit depth; 32 is floating point.")] = 24,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files of the same names.")] = False,
) -> None:
    """Write new sounds as WAV files, ready for a sampler."""
    from rich.console import Console
    from rich.progress import track

    from kickdist.synthesis.export import export
    from kickdist.synthesis.loading import load
    from kickdist.synthesis.request import random_seed

    controls = dict(map(_assignment, control or []))
    seed = random_seed() if seed is None else seed
    loaded = load(model)
    first = loaded.request(seed, note=note, best_of=best_of, controls=controls, rate=rate)
    paths = export(loaded, first, n, out, bits, overwrite)
    console = Console(stderr=True)
    for _ in track(paths, "Generating", n, console=console, transient=True, disable=not console.is_terminal):
        pass
    log.info("Wrote %d sound%s to %s with --seed %d.", n, "s" * (n != 1), out, seed)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise KickdistError(f"--control takes NAME=VALUE, not {text!r}.")
    return name, value
