import numpy as np
import pytest
import torch
from glides import TIME, glides, noise

from kickdist.config import Config, TrainSettings
from kickdist.controls import Control
from kickdist.inference.model import Model
from kickdist.models.modelfile import write_model
from kickdist.models.presets import resolve
from kickdist.models.registry import system_of
from kickdist.synth import Synth


class GlideSynth(Synth):
    """Makes clean kicks from even seeds and hissing ones from odd seeds, or hats with no pitch."""

    controls = (
        Control("class", "The drum.", choices=("kick", "hat")),
        Control("drive", "Distortion.", default=0.5, low=0.1, high=5),
    )

    def render(self, seeds, controls):
        return torch.from_numpy(np.stack(list(map(self.sound, seeds, controls))))

    def sound(self, seed, controls):
        if controls.get("class") == "hat":
            return noise(0, seed=seed) * np.exp(-TIME / 0.05)
        return np.tanh(controls["drive"] * (glides(1, seed)[0] + seed % 2 * noise(-45, seed=seed)))


@pytest.fixture
def model():
    return Model("glide", "0" * 64, GlideSynth(), Config(preset="glide", train=TrainSettings(steps=1)), {})


@pytest.fixture
def save(tmp_path):
    """Save an untrained tiny model as the best of the run folder `tmp_path / "run"`; gives its synth."""

    def save(preset="wavegan-eta", classes=(), edit=lambda synth: None):
        config = resolve({"preset": preset, "size": "tiny", "out": "/mine", "data": {"folder": "/mine"}})
        torch.manual_seed(0)  # or the weights would depend on the tests before
        synth = system_of(preset).synth(config, classes)
        with torch.no_grad():
            edit(synth)
        write_model(tmp_path / "run/best.safetensors", synth, config, classes, {"step": np.float32(7)})
        return synth

    return save


@pytest.fixture
def run(tmp_path, save):
    save()
    return tmp_path / "run"
