import subprocess
import sys

import numpy as np
import pytest
import torch
from scipy import signal

from kickdist import KickdistError
from kickdist.audio import spectra
from kickdist.audio.spectra import mel_filters
from kickdist.inference.latent.inversion import InversionLoss
from kickdist.nn.spectra import Stft, griffin_lim


def chirps():
    time = torch.arange(4000) / 4000
    return torch.stack([torch.sin(speed * time**2) * torch.exp(-4 * time) for speed in (900, 2500)])


@pytest.mark.parametrize(("size", "hop", "window"), [(256, 64, 256), (256, 32, 128), (200, 75, 200)])
def test_the_transform_is_torchs_and_its_inverse_is_exact(size, hop, window):
    stft, audio = Stft(size, hop, window), chirps()
    expected = torch.stft(
        audio, size, hop, window, torch.hann_window(window), pad_mode="constant", return_complex=True
    )
    torch.testing.assert_close(stft(audio), expected, atol=1e-4, rtol=0)
    torch.testing.assert_close(stft.inverse(expected, 4000), audio, atol=1e-5, rtol=0)


def test_the_numpy_transform_is_the_same_and_its_power_sums_to_the_mean_square():
    audio, window = chirps(), signal.get_window("hann", 256)
    found = spectra.stft(np.pad(audio.numpy(), ((0, 0), (128, 128))), window, 64)
    np.testing.assert_allclose(found, Stft(256, 64)(audio).mT, atol=1e-4)
    np.testing.assert_allclose(
        spectra.power_spectrogram(np.sin(np.arange(999)), window, 64).sum(1), 0.5, 1e-3
    )


def test_the_transform_is_float32_under_autocast():
    audio = chirps().bfloat16()
    with torch.autocast("cpu", torch.bfloat16):
        mixed = Stft(256, 64)(audio)
    assert torch.equal(mixed, Stft(256, 64)(audio.float()))


@pytest.mark.parametrize(
    "failure", ["ImportError", "OSError('libcudart.so: cannot open')", "RuntimeError('different CUDA')"]
)
def test_a_torchaudio_that_does_not_import_gets_one_plain_line(tmp_path, monkeypatch, failure):
    (tmp_path / "torchaudio.py").write_text(f"raise {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("torchaudio", "torchaudio.functional"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(KickdistError, match=r"^torchaudio is missing, or was not built for .* Keep this .*$"):
        Stft(256, 64)(chirps())


def test_the_bundled_models_generate_without_torchaudio(tmp_path):
    program = "import sys; sys.modules['torchaudio'] = None; from kickdist.cli import main; main()"
    subprocess.run([sys.executable, "-c", program, "generate", "-n", "1", "--out", tmp_path], check=True)
    assert len(list(tmp_path.glob("*.wav"))) == 1


@pytest.mark.parametrize("seconds", [0.1, 8])
def test_the_inversion_loss_leads_towards_a_sound_of_any_length(seconds):
    time, loss = torch.arange(round(seconds * 44100))[None] / 44100, InversionLoss()

    def tone(decay):
        return torch.sin(400 * time) * torch.exp(-decay * time / seconds)

    decay = torch.tensor(6.0, requires_grad=True)
    (loss(tone(decay)) - loss(-0.5 * tone(3))).abs().sum().backward()
    assert decay.grad > 0
    assert (loss(tone(3)) - loss(-0.5 * tone(3))).abs().sum() < 1e-3


@pytest.mark.parametrize("bands", [16, 512])
def test_mel_filters_rise_in_pitch_and_none_is_empty(bands):
    filters = mel_filters(bands, 2048, 22050)
    np.testing.assert_allclose(filters.sum(axis=1), 1)
    centres_hz = filters @ np.fft.rfftfreq(2048, 1 / 22050)
    assert np.all(np.diff(centres_hz) > 0)
    assert centres_hz[bands // 2] == pytest.approx(2165, rel=0.15)  # half of the mels up to 11,025 Hz


def test_griffin_lim_converges_whatever_the_batch():
    stft = Stft(256, 64)
    magnitude = stft(chirps()).abs()
    sounds = griffin_lim(stft, magnitude, 4000, 30)
    assert (stft(sounds).abs() - magnitude).norm() < 0.15 * magnitude.norm()
    torch.testing.assert_close(griffin_lim(stft, magnitude[1:], 4000, 30), sounds[1:], atol=1e-3, rtol=0)


@pytest.mark.parametrize("length", [500, 1024, 3000])
def test_griffin_lim_gives_any_length_without_reading_from_the_device(length):
    magnitude = torch.ones(2, 129, 16, device="meta")
    assert griffin_lim(Stft(256, 64).to("meta"), magnitude, length, 1).shape == (2, length)
