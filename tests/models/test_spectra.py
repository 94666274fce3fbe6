import numpy as np
import pytest
import torch

from kickdist.nn.spectra import Stft, griffin_lim, mel_filters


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
