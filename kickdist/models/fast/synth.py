"""`fast` as a torch module, for training and for inverting sounds."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import torch
from torch import Tensor

from kickdist.controls import ControlValues, noise_controls
from kickdist.ddsp.patches import NOISY_LAYERS, Patches
from kickdist.ddsp.settings import FastConfig
from kickdist.ddsp.synth import InstrumentSynth
from kickdist.models.fast.generator import Generator
from kickdist.models.fast.player import FastPlayer
from kickdist.models.fast.prior import OutlinePrior
from kickdist.nn.trainable import trainable


class FastSynth(InstrumentSynth):
    generator: Any

    def __init__(self, config: FastConfig, classes: Sequence[str]) -> None:
        generator = Generator(config.model, len(classes), config.layout)
        super().__init__(classes, config.layout, generator.draws)
        self.generator = trainable(generator)
        self.controls = (*self.classes.controls, *noise_controls(NOISY_LAYERS))
        self.register_load_state_dict_pre_hook(FastSynth._make_room)

    @classmethod
    @torch.inference_mode(False)
    def sharing(cls, player: FastPlayer) -> Self:
        """With the player's own weights in memory, so that a change to them changes both."""
        with torch.random.fork_rng(devices=[]):  # a new network draws its weights
            synth = cls(player.config, player.classes)
        weights = {
            name: each if each.flags.writeable else each.copy() for name, each in player.weights.items()
        }
        synth.load_state_dict({name: torch.from_numpy(each) for name, each in weights.items()}, assign=True)
        synth.stage, synth.alpha = player.stage, player.alpha
        return synth.eval().requires_grad_(False)

    @property
    def prior(self) -> OutlinePrior | None:
        return self.generator.prior

    def _make_room(self, weights: Mapping[str, Tensor], prefix: str, *_: object) -> None:
        stored = weights.get(f"{prefix}generator.prior.projection")
        if self.prior and not len(self.prior.projection) and stored is not None:
            self.prior.resize(stored.numel() // self.prior.size)

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        return self.generator.styles(*self.classes.latents(seeds, controls), self.stage)

    def patches(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Patches:
        return self.generator.voices(styles.unbind(1), self.stage, self.alpha)

    def inherited(self, weights: dict[str, Tensor], rows: Sequence[int]) -> dict[str, Tensor]:
        weights, rows = dict(weights), list(rows)
        embedding = weights.pop("generator.classes.weight", None)
        if self.generator.classes is not None:
            blank = torch.zeros_like(self.generator.classes.weight)
            weights["generator.classes.weight"] = blank if embedding is None else embedding[rows]
        elif embedding is not None:
            weights["generator.latent.bias"] = weights["generator.latent.bias"] + embedding[rows[0]]
        if self.prior:  # its kernels are fitted to the new sounds
            weights["generator.prior.origins"] = weights["generator.prior.origins"][rows]
            if weights["generator.prior.projection"].shape != self.prior.projection.shape:
                weights["generator.prior.projection"] = torch.zeros_like(self.prior.projection)
            weights["generator.prior.points"] = torch.zeros_like(self.prior.points)
        return weights
