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
from kickdist.metrics.classifier import two_sample
from kickdist.metrics.cues import cues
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
REAL_SOUNDS = 256
"""Of the training sounds, that stand for them all."""
KAD_WEIGHT = 0.5
"""Beside the classifier's separation, which rises by about 0.5 from an AUC of 0.85 to 0.92."""
Q_WEIGHT = 2.0
"""A mean Q that is 10% above the real sounds' costs as much as 0.2 of KAD."""
CHANCE = 2.0
"""Over the square root of the number of real sounds: how far the scores of equally good models differ."""


def score(distance: float, q: float, real_q: float) -> float:
    """Lower is better. Q below the real sounds' earns nothing, because a poor model can have a good Q."""
    return distance + Q_WEIGHT * max(q / real_q - 1, 0)


class _ClassifierDistance:
    """The classifier's separation, which sees fine structure, plus KAD, which ranks poor models.

    Validation sounds alone are too few for a classifier, so `real` holds training sounds as well.
    """

    def __init__(self, real: Audio) -> None:
        self._cues, self._embeddings = cues(real), embed(real)

    def measure(self, sounds: Audio, embeddings: np.ndarray) -> tuple[float, float]:
        """The distance, and the AUC."""
        test = two_sample(cues(sounds), self._cues)
        distance = test.separation + KAD_WEIGHT * kad(embeddings, self._embeddings)
        return distance, test.auc


class Evaluator:
    def __init__(self, folder: RunFolder, config: Config, training: Corpus, validation: Corpus) -> None:
        self._folder, self._config, self._classes = folder, config, validation.classes
        real, classifies = validation.take(range(len(validation))), config.train.score == "classifier"
        most = min(2 * config.train.evaluation_sounds, REAL_SOUNDS) if classifies else REAL_SOUNDS
        learnt = _spread(training, most)
        self._reference, self._real_q = embed(real), _mean_q(learnt)
        real = np.concatenate([real, learnt]) if classifies else real
        self._classifier = _ClassifierDistance(real) if classifies else None
        self._margin = CHANCE / math.sqrt(len(real))
        self._growth, self._least_score = self._stored_best()
        self._write_samples("real", _spread(training, SAMPLES))

    def evaluate(self, synth: Synth, step: int) -> dict[str, Any]:
        raw = _render(synth, self._config.train.evaluation_sounds)
        figures = self._figures(np.stack([one_shot(sound, synth.length) for sound in raw]))
        self._write_samples(f"step-{step:09d}", raw[:SAMPLES])
        if (synth.stage, synth.alpha) > self._growth:  # scores compare only at one bandwidth
            self._growth, self._least_score = (synth.stage, synth.alpha), math.inf
        self._least_score = min(self._least_score, figures["score"])
        # Within the margin, the longer training is better evidence than the score.
        is_near = figures["score"] <= self._least_score + self._margin
        best = is_near and (synth.stage, synth.alpha) == self._growth
        if best:
            facts = {"step": step, "least_score": self._least_score, **figures}
            write_model(self._folder.best, synth, self._config, self._classes, facts)
        return {**figures, "best": best}

    def _figures(self, sounds: Audio) -> dict[str, float]:
        embeddings, q = embed(sounds), _mean_q(sounds)
        distance = kad(embeddings, self._reference)
        figures = {"kad": distance, "q": q, "real_q": self._real_q}
        if self._classifier:
            distance, figures["auc"] = self._classifier.measure(sounds, embeddings)
        return figures | {"score": score(distance, q, self._real_q)}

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
