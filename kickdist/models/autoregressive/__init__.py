"""WaveNet (van den Oord et al., 2016) and WaveRNN (Kalchbrenner et al., 2018): a sound, sample by sample."""

from kickdist.models.autoregressive.presets import WAVENET_PRESETS, WAVERNN_PRESETS
from kickdist.models.autoregressive.recipe import AutoregressiveRecipe
from kickdist.models.autoregressive.settings import WaveNetConfig, WaveRnnConfig
from kickdist.models.autoregressive.synth import AutoregressiveSynth
from kickdist.system import System

WAVENET = System(WaveNetConfig, WAVENET_PRESETS, AutoregressiveSynth, AutoregressiveRecipe)
WAVERNN = System(WaveRnnConfig, WAVERNN_PRESETS, AutoregressiveSynth, AutoregressiveRecipe)
