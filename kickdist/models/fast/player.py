"""Plays a stored `fast` model with NumPy alone."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from kickdist.audio import Audio
from kickdist.controls import CLASS, ControlValues, class_controls, noise_controls, seed_draws
from kickdist.ddsp.layout import LAYERS
from kickdist.ddsp.patches import NOISY_LAYERS, noise_seed
from kickdist.ddsp.settings import FastConfig
from kickdist.instrument.patch import Patch
from kickdist.instrument.renderer import play
from kickdist.models.fast.generator import Generator
from kickdist.player import Player

if TYPE_CHECKING:
    from kickdist.models.fast.synth import FastSynth


class FastPlayer(Player):
    """The network runs once for a batch, which changes no bit of any sound."""

    layers, exact_batch = LAYERS, 16

    def __init__(
        self,
        config: FastConfig,
        classes: Sequence[str],
        weights: Mapping[str, np.ndarray],
        stage: int,
        alpha: float,
    ) -> None:
        """Raises KeyError or ValueError if the weights do not fit."""
        self.config, self.classes, self.weights = config, tuple(classes), weights
        self.stage, self.alpha, self.layout = stage, alpha, config.layout
        self.length, self.trimmed = self.layout.length, self.layout.texture
        self.keeps_length = self.layout.harmonics > 0
        self.controls = (*class_controls(classes), *noise_controls(NOISY_LAYERS))
        self.generator, rest = Generator(config.model, len(classes), self.layout), dict(weights)
        self.generator.load(rest, "generator.")
        self._bounds = rest.pop("classes.shares").reshape(max(len(classes), 1)).cumsum()
        if rest:
            raise ValueError(f"{next(iter(rest))} is not a weight of this network")

    @cached_property
    def synth(self) -> "FastSynth":
        from kickdist.models.fast.synth import FastSynth

        return FastSynth.sharing(self)

    def render(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Audio:
        return self.synthesise(self.styles(seeds, controls), seeds, controls)

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> np.ndarray:
        return self.generator.styles(*self._draws(seeds, controls), self.stage)

    def synthesise(
        self, styles: np.ndarray, seeds: Sequence[int], controls: Sequence[ControlValues]
    ) -> Audio:
        patches = self.generator.voices(styles.swapaxes(0, 1), self.stage, self.alpha)
        rows = enumerate(zip(seeds, controls, strict=True))
        return np.stack([play(patches.patch(row, self.layout, *each)) for row, each in rows])

    def patch(self, style: np.ndarray, seed: int, values: ControlValues) -> Patch:
        patches = self.generator.voices(style[:, None], self.stage, self.alpha)
        return patches.patch(0, self.layout, seed, values)

    def noise_seed(self, source: int, seed: int, amount: float) -> int:
        return noise_seed(self.layout, source, seed, amount)

    def drawn(self, seeds: Sequence[int]) -> list[str] | None:
        return (
            [self.classes[label] for label in self._draws(seeds, [{}] * len(seeds))[1]]
            if self.classes
            else None
        )

    def _draws(
        self, seeds: Sequence[int], controls: Sequence[ControlValues]
    ) -> tuple[np.ndarray, np.ndarray]:
        normals, chances = seed_draws(seeds, self.generator.draws)
        labels = (chances[:, None] * self._bounds[-1] > self._bounds[:-1]).sum(1)
        for row, values in enumerate(controls):
            if self.classes and CLASS in values:
                labels[row] = self.classes.index(values[CLASS])
        return normals, labels
