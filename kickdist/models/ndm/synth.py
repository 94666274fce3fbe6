"""Seeds, a class and a pad in, the drum machine's audio out."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from kickdist.controls import Control, ControlValues
from kickdist.models.ndm.autoencoder import Autoencoder
from kickdist.models.ndm.carriers import POINTS
from kickdist.models.ndm.class_pca import ClassPca
from kickdist.models.ndm.inverter import Inverter
from kickdist.models.ndm.mel import OneShotMel, from_levels, to_levels
from kickdist.models.ndm.settings import NdmConfig
from kickdist.nn.steering import Classes
from kickdist.synth import LatentSynth

STAGES = ("autoencoder", "inverter")
INVERTER_STAGE = STAGES.index("inverter")
GRIFFIN_LIM_ITERATIONS = 8
"""For the evaluations before the inverter is trained."""
SEED_SPREAD = 0.8
"""Of a seed's coordinates. The edges of a class hold few sounds, so the decoder is least sure there."""
DEFAULT_RANGE = 2.0
AXES = (
    Control("x", "The direction in which the class varies most", low=-1, pad="pad"),
    Control("y", "The direction in which it varies second most", low=-1, pad="pad"),
    Control("fine", "The direction in which it varies third most", low=-1),
)
RANGE = Control("range", "Standard deviations that x, y and fine reach at their ends", DEFAULT_RANGE, high=4)


class NdmSynth(LatentSynth):
    """A style is one row: coordinates in the atlas, and then a weight for each class."""

    stage = INVERTER_STAGE

    def __init__(self, config: NdmConfig, classes: Sequence[str] = ()) -> None:
        super().__init__()
        settings, count = config.model, max(len(classes), 1)
        self.classes, self.latent_size = Classes(classes, settings.latent_size), settings.latent_size
        self.mel = OneShotMel(settings.rate, settings.bands, config.length)
        self.autoencoder = Autoencoder(settings, count, config.objective.group)
        self.inverter = Inverter(settings, self.mel)
        self.atlas = ClassPca(count, settings.latent_size)
        self.controls = (*self.classes.controls, *AXES, RANGE)

    def styles(self, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        draws, labels = self.classes.latents(seeds, controls)
        return torch.cat([SEED_SPREAD * draws, self.one_hot(labels)], 1)[:, None]

    def synthesise(self, styles: Tensor, seeds: Sequence[int], controls: Sequence[ControlValues]) -> Tensor:
        mel = from_levels(self.levels(styles, controls))
        if self.stage < INVERTER_STAGE:
            return self.mel.up(self.mel.griffin_lim(mel, GRIFFIN_LIM_ITERATIONS))
        offsets = torch.as_tensor([seed % POINTS for seed in seeds], device=self.device)
        return self.mel.up(self.inverter.generate(mel, offsets))

    def encode(self, sounds: Tensor) -> Tensor:
        levels = to_levels(self.mel(self.mel.down(sounds)))
        labels = self.atlas.classify(levels)
        classes = self.one_hot(labels)
        coordinates = self.atlas.coordinates(self.autoencoder.encode(levels, classes), labels)
        return torch.cat([coordinates, classes], 1)[:, None]

    def levels(self, styles: Tensor, controls: Sequence[ControlValues]) -> Tensor:
        """The decoder's spectrograms. An axis that `controls` set takes the place of the style's."""
        coordinates, weights = styles[:, 0, : self.latent_size], styles[:, 0, self.latent_size :]
        chosen = np.full(coordinates.shape, np.nan, np.float32)
        for row, values in zip(chosen, controls, strict=True):
            reach = float(values.get(RANGE.name, DEFAULT_RANGE))
            row[: len(AXES)] = [reach * float(values.get(axis.name, np.nan)) for axis in AXES]
        settings = torch.as_tensor(chosen, device=self.device)
        coordinates = torch.where(settings.isnan(), coordinates, settings)
        weights = weights.clamp(min=0)  # refinement by gradient can leave any weights
        classes = weights / weights.sum(1, keepdim=True).clamp(min=1e-6)
        return self.autoencoder.decode(self.atlas.codes(coordinates, classes), classes)

    def one_hot(self, labels: Tensor) -> Tensor:
        return torch.eye(len(self.classes.shares), device=self.device)[labels]
