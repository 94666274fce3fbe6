"""`kickdist morph`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.cli import writing

log = logging.getLogger(__name__)

STEM = 22
"""Characters of each file's name, so that both fit in those of the morph."""


def morph(
    start: Annotated[Path, Argument(help="The sound to start from.")],
    end: Annotated[Path, Argument(help="The sound to end at.")],
    out: writing.Out,
    model: writing.ModelName = "kick",
    n: writing.Count = 8,
    layer: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Move only this layer; `kickdist controls` lists them. Repeatable."),
    ] = None,
    note: writing.Note = None,
    control: writing.Controls = None,
    refine: writing.Refine = True,
    rate: writing.Rate = 44100,
    bits: writing.Bits = 24,
    overwrite: writing.Overwrite = False,
) -> None:
    """Write sounds that go from one of yours to another, step by step."""
    from kickdist.export.writing import export_named, numbered
    from kickdist.inference.loading import load

    controls = writing.assignments(control)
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
    log.info("Wrote %s to %s.", writing.write_all(paths, n), out)
