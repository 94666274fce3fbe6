"""The Neural Drum Machine."""

import numpy as np
import pytest
import torch
from runs import tiny, trained, write_kicks

import kickdist
from kickdist.audio import LENGTH, RATE
from kickdist.audio.writing import write_wav
from kickdist.data.corpus import load_corpus
from kickdist.models.ndm.autoencoder import Autoencoder
from kickdist.models.ndm.class_pca import ClassPca
from kickdist.models.ndm.examples import BalancedExamples
from kickdist.models.ndm.inverter import Inverter
from kickdist.models.ndm.losses import class_mmd, spectral_convergence
from kickdist.models.ndm.mel import FRAMES, OneShotMel
from kickdist.models.ndm.settings import NdmSettings
from kickdist.models.presets import resolve
from kickdist.recipe import Batch

FIRST_OFFSET = torch.zeros(1, dtype=torch.long)


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


@pytest.fixture(scope="module")
def two_kicks(tmp_path_factory):
    return load_corpus(write_kicks(tmp_path_factory.mktemp("two"), 2), minimum=1)


@pytest.fixture(scope="module")
def drums(tmp_path_factory):
    """Twelve kicks and four hats."""
    folder, kicks, random = tmp_path_factory.mktemp("drums"), load_corpus(None), np.random.default_rng(0)
    for index in range(12):
        write_wav(folder / f"kick/{index}.wav", kicks[index])
    for index in range(4):
        decay = np.exp(-np.arange(LENGTH) / RATE * (30 + 10 * index))
        write_wav(folder / f"hat/{index}.wav", (random.uniform(-1, 1, LENGTH) * decay).astype(np.float32))
    return folder


@pytest.fixture(scope="module")
def model(drums, tmp_path_factory):
    settings = {"train.steps": 100, "train.evaluations": 1, "schedule.stage_lengths": (9, 1)}
    rate = {"optimiser.autoencoder_lr": 0.01, "latent.sounds": 16}
    return kickdist.load(kickdist.fit(tiny(tmp_path_factory.mktemp("run"), drums, "ndm", **settings, **rate)))


def test_full_has_the_published_shapes():
    config = resolve({"preset": "ndm", "size": "full"})
    with torch.device("meta"):
        autoencoder = Autoencoder(config.model, 11, 2)
        classes = torch.ones(2, 11)
        codes = autoencoder.encode(torch.ones(2, 512, FRAMES), classes)
        assert (codes.shape, autoencoder.decode(codes, classes).shape) == ((2, 64), (2, 512, FRAMES))
    assert (config.model.rate, config.model.heads, config.train.batch_size) == (22050, 8, 11 * 64)
    assert (config.error_weight, config.objective.mmd_weight) == (704, 10)


def test_each_class_has_its_own_batch_norm():
    block = Autoencoder(tiny(None, None, "ndm").model, 2, 2).down[0].eval()
    x, (first, second) = torch.randn(1, 1, 32, FRAMES), torch.eye(2)[:, None]
    before = block(x, first)
    block.shifts.data[1] += 1
    assert torch.equal(block(x, first), before)
    assert block(x, second).mean() > before.mean() + 0.5


def test_the_mmd_holds_each_class_to_the_prior():
    labels, (codes, prior) = torch.arange(128) % 2, torch.randn(2, 4, 128, 2)
    assert abs(class_mmd(codes, prior, labels)) < 0.005
    # Together these are still normal, but each class has one half of the plane.
    codes[..., 0] = codes[..., 0].abs() * (2 * labels - 1)
    assert class_mmd(codes, prior, labels) > 0.03


def test_a_batch_holds_the_classes_in_equal_shares(drums):
    corpus, config, batch = load_corpus(drums), tiny(None, drums, "ndm"), Batch([0], 8)
    examples = BalancedExamples(corpus, config, config.layering)
    labels = examples.labels(batch)
    assert np.bincount(labels).tolist() == [4, 4]
    np.testing.assert_equal(corpus.labels[examples.rows(labels, batch)], labels)


@pytest.mark.parametrize("carriers", [False, True])
def test_the_inverter_has_no_biases_and_keeps_silence(carriers):
    inverter = Inverter(NdmSettings(bands=32, head_width=4, carriers=carriers), OneShotMel(22050, 32, LENGTH))
    assert not [name for name, _ in inverter.named_parameters() if "bias" in name]
    assert inverter.generate(torch.zeros(1, 32, FRAMES), FIRST_OFFSET).abs().max() < 1e-6


def test_carriers_and_griffin_lim_give_back_a_kicks_spectrogram(two_kicks):
    mel = OneShotMel(RATE, 128, LENGTH)
    wanted = mel(torch.from_numpy(two_kicks.take([0])))
    carriers = Inverter(NdmSettings(rate=RATE, bands=128, head_width=4, carriers=True), mel).carriers
    assert spectral_convergence(mel(carriers(wanted, torch.zeros(1, 8, 512), FIRST_OFFSET)), wanted) < 0.4
    assert spectral_convergence(mel(mel.griffin_lim(wanted, 32)), wanted) < 0.2


def test_the_first_axis_is_the_one_that_changes_the_spectrogram_most():
    codes, atlas = torch.randn(500, 3) * torch.tensor([3.0, 1, 1]) + 2, ClassPca(1, 3)
    atlas.fit_axes(0, codes, (codes * torch.tensor([0.1, 1, 5]))[:, None])
    coordinates = atlas.coordinates(codes, torch.zeros(500, dtype=torch.long))
    torch.testing.assert_close(coordinates.T.cov(), torch.eye(3), atol=0.01, rtol=0)
    assert np.corrcoef(coordinates[:, 0], codes[:, 2])[0, 1] > 0.99
    torch.testing.assert_close(atlas.codes(coordinates, torch.ones(500, 1)), codes, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("stage", "figure"), [(0, "autoencoder_loss"), (1, "inverter_loss")])
def test_each_stage_fits_a_tiny_corpus(two_kicks, stage, figure):
    settings = {"optimiser.autoencoder_lr": 0.01, "optimiser.inverter_lr": 0.01, "objective.mmd_weight": 0.0}
    _, figures = trained(tiny(None, None, "ndm", **settings), two_kicks, [stage] * 60)
    losses = [each[figure] for each in figures]
    assert np.mean(losses[-5:]) < 0.7 * np.mean(losses[:5])


@pytest.mark.parametrize(("reduction", "weight"), [("mean", 1), ("sum", 8)])
def test_the_error_is_summed_over_the_whole_batch_however_it_is_split(two_kicks, reduction, weight):
    settings = {"objective.reduction": reduction, "objective.mmd_weight": 10, "objective.peak_weight": 0}
    losses = []
    for passes in (1, 2):
        torch.manual_seed(0)
        _, (step,) = trained(tiny(None, None, "ndm", train__accumulate=passes, **settings), two_kicks, [0])
        losses += [step["autoencoder_loss"], weight * step["reconstruction"] + 10 * step["mmd"]]
    assert losses == pytest.approx([losses[0]] * 4, rel=1e-4)


def test_the_controls_are_class_pad_fine_and_range(model):
    def sound(**controls):
        return model.generate(1, controls={"class": "kick", **controls})

    assert [control.name for control in model.controls] == ["class", "x", "y", "fine", "range"]
    for axis in ("x", "y", "fine"):
        assert not np.allclose(sound(**{axis: -1}), sound(**{axis: 1}), atol=1e-3)
    np.testing.assert_allclose(sound(x=1, range=1), sound(x=0.5, range=2), atol=1e-5)


def test_classes_sound_different_and_are_told_apart(model, drums):
    def crossings(name):
        return np.mean(np.diff(np.signbit(model.generate(4, controls={"class": name})[:, :2000])))

    assert crossings("hat") > 3 * crossings("kick")
    corpus = load_corpus(drums)
    styles = model.synth.encode(torch.from_numpy(corpus.take(range(len(corpus)))))
    np.testing.assert_equal(styles[:, 0, -2:].argmax(1).numpy(), corpus.labels)
