"""The style-based GAN of Drysdale, Tomczak and Hockman (2021), with its encoder."""

from collections.abc import Sequence

from kickdist.models.style.played import PlayedRecipe, PlayedSynth
from kickdist.models.style.settings import PRESETS, StyleConfig
from kickdist.models.style.waveform import WaveformRecipe, WaveformSynth
from kickdist.recipe import Recipe
from kickdist.synth import Synth
from kickdist.system import System


def _synth(config: StyleConfig, classes: Sequence[str]) -> Synth:
    return (WaveformSynth if config.style.synthesis == "waveform" else PlayedSynth)(config, classes)


def _recipe(config: StyleConfig, classes: Sequence[str]) -> Recipe:
    return (WaveformRecipe if config.style.synthesis == "waveform" else PlayedRecipe)(config, classes)


SYSTEM = System(StyleConfig, PRESETS, _synth, _recipe)
