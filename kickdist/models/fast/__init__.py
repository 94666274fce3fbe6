"""A small progressive GAN that plays a differentiable drum synthesiser."""

from collections.abc import Sequence

from kickdist.ddsp.presets import PLAIN_SIZES, SIZES
from kickdist.ddsp.settings import FastConfig
from kickdist.models.fast.synth import FastSynth
from kickdist.recipe import Recipe, System


def _recipe(config: FastConfig, classes: Sequence[str]) -> Recipe:
    from kickdist.ddsp.recipe import FastRecipe  # which needs SciPy, unlike making a sound

    return FastRecipe(config, FastSynth(config, classes))


SYSTEM = System(FastConfig, {"fast": SIZES}, FastSynth, _recipe, first_presets={"fast": PLAIN_SIZES})
