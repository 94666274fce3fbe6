"""`kickdist vary`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.cli import writing

log = logging.getLogger(__name__)


def vary(
    file: Annotated[Path, Argument(help="The sound to start from.")],
    out: writing.Out,
    model: writing.ModelName = "kick",
    n: writing.Count = 8,
    amount: Annotated[
        float, Option(help="0 is the sound as the model makes it, 0.06 humanises it, and 1 is unrelated.")
    ] = 0.3,
    seed: writing.Seed = None,
    note: writing.Note = None,
    best_of: writing.BestOf = 1,
    control: writing.Controls = None,
    refine: writing.Refine = True,
    rate: writing.Rate = 44100,
    bits: writing.Bits = 24,
    overwrite: writing.Overwrite = False,
) -> None:
    """Write more sounds like one of yours."""
    from kickdist.export.writing import export
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed

    controls = writing.assignments(control)
    seed = random_seed() if seed is None else seed
    loaded = load(model)
    source = loaded.invert(file, refine)
    first = loaded.request(
        seed, note=note, best_of=best_of, controls=controls, rate=rate, source=source, amount=amount
    )
    paths = export(loaded, first, n, out, bits, overwrite, f"like-{file.stem}")
    log.info("Wrote %s to %s with --seed %d.", writing.write_all(paths, n), out, seed)
