import json

import numpy as np
import pytest
import torch
from glides import glide, glides, noise
from torch import nn

from kickdist.audio.writing import write_wav
from kickdist.config import Config, LatentSettings, TrainSettings
from kickdist.controls import Control
from kickdist.evaluation import coherence as turning
from kickdist.evaluation.coherence import coherence
from kickdist.inference.latent.fitting import fit_controls
from kickdist.inference.model import Model
from kickdist.synth import LatentSynth


class Hiss(LatentSynth):
    """A kick under noise, whose level is the style. It has no knobs of its own."""

    def __init__(self):
        super().__init__()
        self.body = nn.Parameter(torch.from_numpy(glide()), requires_grad=False)
        self.hiss = self.body.abs() * torch.from_numpy(noise(-30))

    def styles(self, seeds, controls):
        return torch.tensor([np.random.default_rng(seed).normal(0, 0.5) for seed in seeds]).view(-1, 1, 1)

    def encode(self, sounds):
        return torch.zeros(len(sounds), 1, 1)

    def synthesise(self, styles, seeds, controls):
        return self.body + styles[:, 0].exp() * self.hiss


class Miswired(Hiss):
    """Brightness works, sharpness works backwards, and warmth does nothing."""

    controls = (Control("brightness", "", low=-2, high=2), Control("sharpness", ""), Control("warmth", ""))

    def synthesise(self, styles, seeds, controls):
        turns = [values.get("brightness", 0) - 3 * values.get("sharpness", 0) for values in controls]
        return super().synthesise(styles + torch.tensor(turns).view(-1, 1, 1), seeds, controls)


def model_of(synth):
    latent = LatentSettings(sounds=16, faders=0, refinement_steps=0)
    config = Config(preset="hiss", train=TrainSettings(steps=1), latent=latent)
    return Model("hiss", "0" * 64, synth, config, {}, latent=fit_controls(synth, latent))


@pytest.fixture
def reference(tmp_path):
    for index, sound in enumerate(glides(3, 0)):
        write_wav(tmp_path / f"real/{index}.wav", sound)
    return tmp_path / "real"


def test_each_test_compares_its_own_pair_and_a_tie_fails():
    measured = np.array([[1, 2, 3], [1, 3, 2], [1, 3, 2], [2, 1, 3], [1, 1, 1]])
    assert coherence(measured) == {"e1": 0.8, "e2": 0.4, "e3": 0.6}


def test_only_a_knob_that_works_passes(cli, reference, monkeypatch):
    monkeypatch.setattr(turning, "load", lambda source: model_of(Miswired()))
    result = cli("evaluate", "hiss", "--coherence", "--reference", reference, "-n", 2, "--format", "json")
    rows = {row["feature"]: row for row in json.loads(result.out)}
    assert {name: (row["e1"], row["e2"], row["e3"]) for name, row in rows.items()} == {
        "brightness": (1, 1, 1),
        "sharpness": (0, 0, 0),
        "warmth": (0, 0, 0),
        "(all)": (1 / 3, 1 / 3, 1 / 3),
    }
    assert rows["brightness"]["low"] < rows["brightness"]["middle"] < rows["brightness"]["high"]
    assert rows["(all)"]["sounds"] == 2


def test_fitted_knobs_are_turned_too():
    model = model_of(Hiss())
    rows = {row["feature"]: row for row in turning.coherence_rows("hiss", model, [model.invert(0)])}
    assert len(rows) == 8
    assert [rows["brightness"][test] for test in ("e1", "e2", "e3")] == [1, 1, 1]


def test_mistakes_are_named(cli, run, reference):
    for arguments, cause in [
        ((run,), "has none"),
        ((reference,), "is a folder of sounds"),
        ((run, "--train", reference), "leave out --train"),
        ((run, "-n", 0), "n must be"),
    ]:
        result = cli("evaluate", *arguments, "--coherence", "--reference", reference)
        assert (result.status, result.out) == (2, "")
        assert cause in result.err
