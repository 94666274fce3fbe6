"""WaveGAN at 44.1 kHz, and its progressive growing (Damen, 2021)."""

from kickdist.models.wavegan.presets import PRESETS
from kickdist.models.wavegan.recipe import WaveGanRecipe
from kickdist.models.wavegan.settings import WaveGanConfig
from kickdist.models.wavegan.synth import WaveGanSynth
from kickdist.system import System

SYSTEM = System(config=WaveGanConfig, presets=PRESETS, synth=WaveGanSynth, recipe=WaveGanRecipe)
