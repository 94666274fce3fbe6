"""The Neural Drum Machine (Aouameur et al., 2019): an autoencoder of spectrograms, and their inverter."""

from kickdist.models.ndm.presets import PRESETS
from kickdist.models.ndm.recipe import NdmRecipe
from kickdist.models.ndm.settings import NdmConfig
from kickdist.models.ndm.synth import NdmSynth
from kickdist.system import System

_FIRST = {size: {**settings, "objective.reduction": "mean"} for size, settings in PRESETS["ndm"].items()}
SYSTEM = System(NdmConfig, PRESETS, NdmSynth, NdmRecipe, first_presets={"ndm": _FIRST})
