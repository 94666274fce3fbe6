"""A small progressive GAN that plays a differentiable drum synthesiser."""

from kickdist.models.fast.presets import PRESETS
from kickdist.models.fast.recipe import FastRecipe
from kickdist.models.fast.settings import FastConfig
from kickdist.models.fast.synth import FastSynth
from kickdist.recipe import System

SYSTEM = System(
    FastConfig, PRESETS, FastSynth, lambda config, classes: FastRecipe(config, FastSynth(config, classes))
)
