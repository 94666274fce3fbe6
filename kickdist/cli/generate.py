"""`kickdist generate`."""

import logging
from typing import Annotated

from typer import Argument

from kickdist.cli import writing

log = logging.getLogger(__name__)


def generate(
    out: writing.Out,
    model: Annotated[str, Argument(help=writing.MODEL_HELP)] = "kick",
    n: writing.Count = 16,
    seed: writing.Seed = None,
    note: writing.Note = None,
    best_of: writing.BestOf = 1,
    control: writing.Controls = None,
    rate: writing.Rate = 44100,
    bits: writing.Bits = 24,
    overwrite: writing.Overwrite = False,
) -> None:
    """Write new sounds as WAV files, ready for a sampler."""
    from kickdist.export.writing import export
    from kickdist.inference.loading import load
    from kickdist.inference.request import random_seed

    controls = writing.assignments(control)
    seed = random_seed() if seed is None else seed
    loaded = load(model)
    first = loaded.request(seed, note=note, best_of=best_of, controls=controls, rate=rate)
    paths = export(loaded, first, n, out, bits, overwrite)
    log.info("Wrote %s to %s with --seed %d.", writing.write_all(paths, n), out, seed)
