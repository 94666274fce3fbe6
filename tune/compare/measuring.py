"""The figures of the table: a row for a trained entry, and the rows of real sounds."""

import logging
import shutil
from typing import Any

from kickdist.audio.writing import write_wav
from kickdist.config import LayeringSettings
from kickdist.data.exporting import write_layered
from kickdist.errors import KickdistError
from kickdist.evaluation.evaluate import evaluate
from kickdist.inference.loading import load
from kickdist.metrics.distances import MIN_SET_SIZE
from kickdist.training.run_folder import RunFolder
from tune.compare.folder import ComparisonFolder
from tune.compare.plan import Plan

log = logging.getLogger("kickdist.compare")

SAMPLES = 4
"""Sounds of each row on the page, at 100 kB each."""


def measure_entry(plan: Plan, folder: ComparisonFolder, entry: str) -> dict[str, Any]:
    """Its best model's figures, which are those that `kickdist evaluate` gives. Its samples are written."""
    run = RunFolder(folder.run(entry))
    row = evaluate([str(run.path)], plan.reference, plan.data, n=plan.sounds, vggish=plan.vggish)[0]
    model, last = load(run.path), run.records()[-1]
    for seed, sound in enumerate(model.generate(SAMPLES)):
        write_wav(folder.sample(entry, seed), sound, bits=16)
    training = {"steps": last["step"], "seconds": last["seconds"], "best_step": model.facts["step"]}
    parameters = sum(each.numel() for each in model.synth.parameters())
    return {"name": entry, "parameters": parameters, **training} | row | {"name": entry}


def measure_real(plan: Plan, folder: ComparisonFolder) -> list[dict[str, Any]]:
    """The rows that `kickdist evaluate` adds, and one for the training sounds after layering."""
    sources = [str(folder.layered)] if _wrote_layered(plan, folder) else []
    rows = evaluate(sources, plan.reference, plan.data, vggish=plan.vggish)
    if sources:
        rows[:2] = rows[1], rows[0] | {"name": "(layered)"}
    return rows


def _wrote_layered(plan: Plan, folder: ComparisonFolder) -> bool:
    changes = {
        key.removeprefix("layering."): value
        for key, value in plan.settings.items()
        if key.startswith("layering.")
    }
    shutil.rmtree(folder.layered, ignore_errors=True)  # what an interrupted command left
    try:
        paths = write_layered(plan.data, folder.layered, plan.sounds, LayeringSettings(**changes), seed=0)
    except KickdistError:
        paths = []
    if len(paths) < MIN_SET_SIZE:
        log.warning("Too few layered sounds could be made, so the table has no row for them.")
    return len(paths) >= MIN_SET_SIZE
