"""Judges the model during training, writes its samples, and keeps the best one."""

import logging
from collections.abc import Mapping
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
from kickdist.modelfile import read_model, write_model
from kickdist.synth import Synth
from kickdist.training.run_folder import RunFolder

log = logging.getLogger(__name__)

SAMPLES = 8
"""Sounds written at each evaluation, always from the same seeds."""
SAMPLE_PEAK = 0.89
RENDER_BATCH = 8
Q_WEIGHT = 2.0
"""A mean Q that is 10% above the real sounds' costs as much as 0.2 of KAD."""


def score(distance: float, q: float, real_q: float) -> float:
    """Lower is better. Q below the real sounds' earns nothing, because a poor model can have a good Q."""
    return distance + Q_WEIGHT * max(q / real_q - 1, 0)


class Judge:
    def __init__(self, folder: RunFolder, config: Config, training: Corpus, validation: Corpus) -> None:
        self._folder, self._config, self._classes = folder, config, validation.classes
        self._reference = embed(validation.take(range(len(validation))))
        self._real_q = _mean_q(_spread(training, 256))
        self._best = self._stored_rank()
        self._write_samples("real", _spread(training, SAMPLES))

    def evaluate(self, synth: Synth, step: int) -> dict[str, Any]:
        raw = _render(synth, self._config.train.evaluation_sounds)
        sounds = np.stack([one_shot(sound) for sound in raw])
        distance, q = kad(embed(sounds), self._reference), _mean_q(sounds)
        figures = {"kad": distance, "q": q, "real_q": self._real_q, "score": score(distance, q, self._real_q)}
        self._write_samples(f"step-{step:09d}", raw[:SAMPLES])
        rank = _rank(synth.stage, synth.alpha, figures["score"])
        if best := rank <= self._best:
            write_model(self._folder.best, synth, self._config, self._classes, {"step": step, **figures})
            self._best = rank
        return {**figures, "best": best}

    def _stored_rank(self) -> tuple[float, ...]:
        """From the file itself, which after a kill may be newer than the checkpoint."""
        if self._folder.best.exists():
            try:
                model = read_model(self._folder.best)
                return _rank(model.stage, model.alpha, model.facts["score"])
            except KickdistError as error:
                log.warning("%s The next evaluation will replace it.", error)
        return (np.inf,)

    def _write_samples(self, name: str, sounds: Audio) -> None:
        for index, sound in enumerate(sounds):
            write_wav(self._folder.samples / name / f"{index}.wav", normalise(sound, SAMPLE_PEAK), bits=16)


def _rank(stage: int, alpha: float, score: float) -> tuple[float, ...]:
    """Scores compare only at one bandwidth, so a model that has grown further always comes first."""
    return (-stage, -alpha, score)


@torch.no_grad()
def _render(synth: Synth, count: int) -> Audio:
    batches = [range(count)[start : start + RENDER_BATCH] for start in range(0, count, RENDER_BATCH)]
    sounds = torch.cat([synth.render(seeds, [{}] * len(seeds)).float().cpu() for seeds in batches])
    if not sounds.isfinite().all():
        raise Diverged("the model's output is not finite")
    return sounds.numpy()


def _spread(corpus: Corpus, most: int) -> Audio:
    return corpus.take(np.linspace(0, len(corpus) - 1, min(most, len(corpus))).astype(int))


def _mean_q(sounds: Audio) -> float:
    return float(np.mean([quality(sound, RATE).q for sound in sounds]))
