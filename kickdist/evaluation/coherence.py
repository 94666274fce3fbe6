"""The tests E1, E2 and E3 of Ramires et al.: whether a timbral feature follows the knob of its name."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kickdist.controls import Control
from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError
from kickdist.evaluation.evaluate import MAX_SOUNDS, warn_if_few
from kickdist.inference.latent.point import Latent
from kickdist.inference.loading import is_audio_folder, load
from kickdist.inference.model import Model
from kickdist.inference.request import MAX_SEED, check_integer
from kickdist.metrics.comparison import Row
from kickdist.metrics.timbre import FEATURES, timbre

log = logging.getLogger(__name__)

LEVELS = (0.2, 0.5, 0.8)
"""Low, middle and high, as shares of a knob's travel."""


def evaluate_coherence(
    sources: Sequence[str], reference: Path, n: int | None = None, seed: int = 0
) -> list[Row]:
    """For each model, a row for each timbre knob and one for all. `seed` picks `n` of the reference."""
    if n is not None:
        check_integer("n", n, 1, MAX_SOUNDS)
    check_integer("seed", seed, 0, MAX_SEED)
    # Every model is opened before any is measured, so that a mistake shows at once.
    models = [_open(source) for source in sources]
    corpus = load_corpus(reference, minimum=1, length=max(model.length for model in models))
    chosen = np.sort(np.random.default_rng(seed).permutation(len(corpus))[: n or MAX_SOUNDS])
    warn_if_few(reference, len(chosen))
    rows = []
    for source, model in zip(sources, models, strict=True):
        log.info("Turning the knobs of %s, from %d sounds.", source, len(chosen))
        rows += coherence_rows(source, model, [model.invert(corpus[index], refine=False) for index in chosen])
    return rows


def coherence_rows(name: str, model: Model, starts: Sequence[Latent]) -> list[Row]:
    """One knob is set at a time, and the others stay as each of `starts` has them."""
    measured = {
        knob.name: np.array([_turn(model, knob, start) for start in starts]) for knob in _knobs(model)
    }
    rows: list[Row] = []
    for feature, values in measured.items():
        medians = dict(zip(("low", "middle", "high"), np.median(values, 0), strict=True))
        rows.append({"name": name, "feature": feature, "sounds": len(starts), **coherence(values), **medians})
    overall = coherence(np.concatenate(list(measured.values())))
    return [*rows, {"name": name, "feature": "(all)", "sounds": len(starts), **overall}]


def coherence(measured: np.ndarray) -> dict[str, float]:
    """From a feature's values at the three levels, [sounds, 3]. A tie fails its test."""
    low, middle, high = measured.T
    return {
        "e1": float(np.mean(high > low)),
        "e2": float(np.mean(high > middle)),
        "e3": float(np.mean(middle > low)),
    }


def _turn(model: Model, knob: Control, start: Latent) -> list[float]:
    """The knob's feature, measured on the finished sound at each level."""
    settings = [{knob.name: knob.low + level * (knob.high - knob.low)} for level in LEVELS]
    sounds = (model.vary(start, n=1, amount=0, controls=controls)[0] for controls in settings)
    return [getattr(timbre(sound), knob.name) for sound in sounds]


def _knobs(model: Model) -> list[Control]:
    return [control for control in model.controls if control.name in FEATURES and not control.choices]


def _open(source: str) -> Model:
    if is_audio_folder(source):
        raise KickdistError(f"--coherence turns a model's knobs, but {source} is a folder of sounds.")
    model = load(source)
    if not _knobs(model):
        raise KickdistError(f"--coherence needs timbre knobs such as {FEATURES[0]}, and {source} has none.")
    return model
