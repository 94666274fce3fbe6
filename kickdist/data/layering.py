"""Training examples, plain or layered, rendered when they are asked for."""

import logging

import numpy as np

from kickdist.audio import Audio
from kickdist.config import LayeringSettings
from kickdist.data.corpus import Corpus
from kickdist.data.layers import layer
from kickdist.data.pool import LayerPair, vet_pool

__all__ = ["ExampleSampler", "layer"]

log = logging.getLogger(__name__)

MIN_PASS_SHARE = 0.05
MIN_PASSED = 2
"""When less than either passes the cut-off, the few survivors would misrepresent their class."""


class ExampleSampler:
    """An endless supply of examples from `corpus`, in which each class keeps its share."""

    def __init__(self, corpus: Corpus, settings: LayeringSettings, seed: int) -> None:
        self.corpus = corpus
        self.choices = _usable_choices(corpus, settings, seed) if settings.share else {}
        """The layered sounds of each label that has any."""
        self._share = settings.share
        self._seed = seed

    def draw(self, keys: np.ndarray) -> tuple[Audio, np.ndarray]:
        """float32 audio [n, length] and labels [n]. Each example depends on its own key alone."""
        audio = np.empty((len(keys), self.corpus.length), np.float32)
        labels = np.empty(len(keys), np.int64)
        for row, key in enumerate(keys):
            audio[row], labels[row] = self._example(np.random.default_rng([self._seed, int(key)]))
        return audio, labels

    def _example(self, random: np.random.Generator) -> tuple[Audio, int]:
        index = int(random.integers(len(self.corpus)))
        label = int(self.corpus.labels[index])
        layered = self.layered(label, random)
        return self.corpus[index] if layered is None else layered, label

    def layered(self, label: int, random: np.random.Generator) -> Audio | None:
        """A layered sound of a class, as often as `share` says. None means that a plain one is due."""
        choices = self.choices.get(label)
        if not choices or random.random() >= self._share:
            return None
        choice = choices[random.integers(len(choices))]
        return choice.render(self.corpus[choice.low], self.corpus[choice.high])


def _usable_choices(corpus: Corpus, settings: LayeringSettings, seed: int) -> dict[int, list[LayerPair]]:
    usable = {}
    for label, verdicts in vet_pool(corpus, settings, seed).items():
        passed = len(verdicts.accepted)
        if passed >= max(MIN_PASSED, MIN_PASS_SHARE * verdicts.tried):
            usable[label] = verdicts.accepted
        else:
            log.warning(
                "Only %d of %d layered sounds%s have a Q below layering.max_q = %g, so plain ones are used.",
                passed,
                verdicts.tried,
                f" of class {corpus.classes[label]!r}" if corpus.classes else "",
                settings.max_q,
            )
    if total := sum(map(len, usable.values())):
        advice = " Raise layering.pool to use more of the corpus." if settings.pool < len(corpus) else ""
        log.info("Layering makes %d sounds out of %d.%s", total, len(corpus), advice)
    return usable
