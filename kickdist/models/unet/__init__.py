"""The Wave-U-Net of Ramires et al. (2020): an envelope and seven timbral features in, a waveform out."""

from kickdist.models.unet.presets import PRESETS
from kickdist.models.unet.recipe import UNetRecipe
from kickdist.models.unet.settings import UNetConfig
from kickdist.models.unet.synth import UNetSynth
from kickdist.system import System

SYSTEM = System(UNetConfig, PRESETS, UNetSynth, UNetRecipe)
