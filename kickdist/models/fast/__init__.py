"""A small progressive GAN that plays a differentiable drum synthesiser."""

from kickdist.ddsp.presets import SIZES
from kickdist.ddsp.recipe import FastRecipe
from kickdist.ddsp.settings import FastConfig
from kickdist.models.fast.synth import FastSynth
from kickdist.recipe import System

SYSTEM = System(
    FastConfig,
    {"fast": SIZES},
    FastSynth,
    lambda config, classes: FastRecipe(config, FastSynth(config, classes)),
)
