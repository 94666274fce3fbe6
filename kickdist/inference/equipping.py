"""The last step of a run: giving its model the latent tools."""

import logging
from pathlib import Path

import torch

from kickdist.inference.latent.fitting import fit_controls
from kickdist.inference.loading import load
from kickdist.models.modelfile import Fitted, write_model
from kickdist.synth import LatentSynth

log = logging.getLogger(__name__)


def add_controls(path: Path, device: torch.device | str = "cpu") -> None:
    """Fit the tools and add them to the model file, unless it has them or can have none."""
    model = load(path)
    synth, settings = model.synth, model.config.latent
    if model.tools or not settings.sounds or not isinstance(synth, LatentSynth):
        return
    log.info("Fitting the latent tools to %d generated sounds.", settings.sounds)
    tools = fit_controls(synth.to(device), settings)
    fitted = Fitted(*tools.stored())
    write_model(path, synth, model.config, model.classes, model.facts, fitted, tools.space.controls)
