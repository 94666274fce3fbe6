import errno
import json

import numpy as np
import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

import kickdist
from kickdist import KickdistError
from kickdist.inference import loading
from kickdist.models.modelfile import read_model


@pytest.fixture
def file(run):
    return run / "best.safetensors"


def rewrite(path, **entries):
    with safe_open(path, "pt") as old:
        metadata = old.metadata() | entries
    save_file({name: tensor.clone() for name, tensor in load_file(path).items()}, path, metadata)


def refusal(model):
    with pytest.raises(KickdistError) as error:
        kickdist.load(model)
    assert "\n" not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("preset", ["wavegan-eta", "fast"])
def test_a_model_comes_back_as_it_was_saved(save, tmp_path, preset):
    def grow(synth):
        synth.stage, synth.alpha = 1, 0.25

    synth = save(preset, edit=grow).eval()
    model = kickdist.load(tmp_path / "run")
    assert (model.name, model.facts, model.config.preset) == ("run", {"step": 7}, preset)
    assert (model.synth.stage, model.synth.alpha) == (1, 0.25)
    request = model.request(4)
    with torch.no_grad():
        expected = synth.render([4], [request.controls])
        assert np.array_equal(model.synth.render([4], [request.controls]), expected)
    np.testing.assert_allclose(model.render([request])[0], expected, atol=1e-4 * (preset == "fast"), rtol=0)
    assert np.array_equal(model.generate(3, seed=2)[2], model.generate(1, seed=4)[0])


def test_classes_become_a_control(save, tmp_path):
    save("fast", ("kick", "snare"))
    menus = {control.name: control.choices for control in kickdist.load(tmp_path / "run").controls}
    assert menus["class"] == ("kick", "snare")


def test_the_file_holds_no_paths_of_the_machine(file):
    assert b"/mine" not in file.read_bytes()


def test_loading_and_generating_leave_the_random_state_alone(run):
    before = torch.get_rng_state()
    kickdist.load(run).generate(1)
    assert torch.equal(torch.get_rng_state(), before)


def test_a_bundled_name_wins_over_a_folder(file, tmp_path, monkeypatch):
    (tmp_path / "kick").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loading, "BUNDLED", file.rename(file.with_stem("kick")).parent)
    assert kickdist.load().name == "kick"
    assert "holds no best.safetensors" in refusal("./kick")
    assert "bundled model (kick)" in refusal("kik")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: b"", "not a .safetensors"),
        (lambda content: b"RIFF" + content, "not a .safetensors"),
        (lambda content: content[:-100], "damaged"),
        (lambda content: content[:-4] + bytes([content[-4] ^ 1]) + content[-3:], "checksum"),
    ],
    ids=["empty", "other format", "cut short", "one bit"],
)
def test_damaged_bytes_are_refused(file, damage, message):
    file.write_bytes(damage(file.read_bytes()))
    assert message in refusal(file)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"format": "pt"}, "not a kickdist model"),
        ({"format_version": "2"}, "newer kickdist"),
        ({"format_version": "one"}, "no format version"),
        ({"config": "{"}, "config entry"),
        ({"alpha": "nan"}, "alpha entry"),
    ],
)
def test_bad_metadata_is_refused(file, entries, message):
    rewrite(file, **entries)
    assert message in refusal(file)


@pytest.mark.parametrize(
    ("settings", "message"), [({"preset": "flute"}, "unknown preset 'flute'"), ({"novelty": 1}, "'novelty'")]
)
def test_settings_from_a_newer_version_are_refused(file, settings, message):
    rewrite(file, config=json.dumps(read_model(file).config | settings))
    assert message in refusal(file)


def test_weights_that_are_not_numbers_are_refused(save, tmp_path):
    save(edit=lambda synth: next(synth.parameters()).fill_(torch.nan))
    assert "NaN" in refusal(tmp_path / "run")


def test_weights_of_the_wrong_shape_are_refused(save, tmp_path):
    save(edit=lambda synth: setattr(next(synth.parameters()), "data", torch.zeros(3)))
    assert "do not fit" in refusal(tmp_path / "run")


def test_a_full_disk_leaves_the_old_model(file, save, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = file.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(KickdistError, match="No space left"):
        save()
    assert [path.read_bytes() for path in file.parent.iterdir()] == [before]
