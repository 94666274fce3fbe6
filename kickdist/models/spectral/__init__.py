"""GANs that draw a sound as an image: SpecGAN (Donahue et al., 2019) and the PGAN of Nistal et al. (2020)."""

from kickdist.models.spectral.presets import PGAN_PRESETS, SPECGAN_PRESETS
from kickdist.models.spectral.recipe import SpectralRecipe
from kickdist.models.spectral.settings import PganConfig, SpecGanConfig
from kickdist.models.spectral.synth import SpectralSynth
from kickdist.system import System

SPECGAN = System(SpecGanConfig, SPECGAN_PRESETS, SpectralSynth, SpectralRecipe)
PGAN = System(PganConfig, PGAN_PRESETS, SpectralSynth, SpectralRecipe)
