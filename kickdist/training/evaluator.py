"""Judges the model during training, writes its samples, and keeps the best one."""

import logging
import math
from typing import Any

import numpy as np
import torch

from kickdist.audio import RATE, Audio
from kickdist.audio.shaping import normalise, one_shot
from kickdist.audio.writing import write_wav
from kickdist.config import Config
from kickdist.data.corpus import Corpus
from kickdist.errors import Diverged, KickdistError
from kickdist.metrics.distances import kad
from kickdist.metrics.embedding import embed
from kickdist.metrics.quality import quality
from kickdist.models.modelfile import read_model, write_model
from kickdist.synth import Synth
from kickdist.training.run_folder import RunFolder

log = logging.getLogger(__name__)

SAMPLES = 8
"""Sounds written at each evaluation, always from the same seeds."""
SAMPLE_PEAK = 0.89
RENDER_BATCH = 8
Q_WEIGHT = 2.0
"""A mean Q that is 10% above the real sounds' costs as much as 0.2 of KAD."""
CHANCE = 2.0
"""Over the square root of the number of validation sounds: how far scores of equally good models differ."""


def score(distance: float, q: float, real_q: float) -> float:
    """Lower is better. Q below the real sounds' earns nothing, because a poor model can have a good Q."""
    return distance + Q_WEIGHT * max(q / real_q - 1, 0)


class Evaluator:
    def __init__(self, folder: RunFolder, config: Config, training: Corpus, validation: Corpus) -> None:
        self._folder, self._config, self._classes = folder, config, validation.classes
        self._reference = embed(validation.take(range(len(validation))))
        self._real_q = _mean_q(_spread(training, 256))
        self._margin = CHANCE / math.sqrt(len(validation))
        self._growth, self._least_score = self._stored_best()
        self._write_samples("real", _spread(training, SAMPLES))

    def evaluate(self, synth: Synth, step: int) -> dict[str, Any]:
        raw = _render(synth, self._config.train.evaluation_sounds)
        sounds = np.stack([one_shot(sound, synth.length) for sound in raw])
        distance, q = kad(embed(sounds), self._reference), _mean_q(sounds)
        figures = {"kad": distance, "q": q, "real_q": self._real_q, "score": score(distance, q, self._real_q)}
        self._write_samples(f"step-{step:09d}", raw[:SAMPLES])
        if (synth.stage, synth.alpha) > self._growth:  # scores compare only at one bandwidth
            self._growth, self._least_score = (synth.stage, synth.alpha), math.inf
        self._least_score = min(self._least_score, figures["score"])
        # Within the margin, the longer training is better evidence than the score.
        best = (synth.stage, synth.alpha) == self._growth and figures[
            "score"
        ] <= self._least_score + self._margin
        if best:
            facts = {"step": step, "least_score": self._least_score, **figures}
            write_model(self._folder.best, synth, self._config, self._classes, facts)
        return {**figures, "best": best}

    def _stored_best(self) -> tuple[tuple[int, float], float]:
        """Its growth, and the least score so far. From the file, which may be newer than the checkpoint."""
        if self._folder.best.exists():
            try:
                model = read_model(self._folder.best)
                return (model.stage, model.alpha), model.facts.get("least_score", math.inf)
            except KickdistError as error:
                log.warning("%s The next evaluation will replace it.", error)
        return (0, 0.0), math.inf

    def _write_samples(self, name: str, sounds: Audio) -> None:
        for index, sound in enumerate(sounds):
            write_wav(self._folder.samples / name / f"{index}.wav", normalise(sound, SAMPLE_PEAK), bits=16)


@torch.no_grad()
def _render(synth: Synth, count: int) -> Audio:
    size = max(RENDER_BATCH, synth.exact_batch)
    batches = [range(count)[start : start + size] for start in range(0, count, size)]
    sounds = torch.cat([synth.render(seeds, [{}] * len(seeds)).float().cpu() for seeds in batches])
    if not sounds.isfinite().all():
        raise Diverged("the model's output is not finite")
    return sounds.numpy()


def _spread(corpus: Corpus, most: int) -> Audio:
    return corpus.take(np.linspace(0, len(corpus) - 1, min(most, len(corpus))).astype(int))


def _mean_q(sounds: Audio) -> float:
    return float(np.mean([quality(sound, RATE).q for sound in sounds]))
