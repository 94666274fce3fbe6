"""The Neural Drum Machine (Aouameur et al., 2019): an autoencoder of spectrograms, and their inverter."""

from kickdist.models.ndm.presets import PRESETS
from kickdist.models.ndm.recipe import NdmRecipe
from kickdist.models.ndm.settings import NdmConfig
from kickdist.models.ndm.synth import NdmSynth
from kickdist.recipe import System

SYSTEM = System(config=NdmConfig, presets=PRESETS, synth=NdmSynth, recipe=NdmRecipe)
