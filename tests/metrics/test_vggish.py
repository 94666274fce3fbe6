"""With random weights in the published layout. Nothing is downloaded."""

from fractions import Fraction
from urllib.error import URLError

import numpy as np
import pytest
import torch
from glides import TIME, glides

from kickdist import KickdistError
from kickdist.metrics.comparison import compare
from kickdist.metrics.vggish import VGGish, load_vggish, log_mel

LAYOUT = {
    "features.0": (64, 1, 3, 3),
    "features.3": (128, 64, 3, 3),
    "features.6": (256, 128, 3, 3),
    "features.8": (256, 256, 3, 3),
    "features.11": (512, 256, 3, 3),
    "features.13": (512, 512, 3, 3),
    "embeddings.0": (4096, 12288),
    "embeddings.2": (4096, 4096),
    "embeddings.4": (128, 4096),
}


@pytest.fixture(autouse=True)
def hub(tmp_path, monkeypatch):
    """An empty torch.hub cache on a machine with no network."""

    def offline(*_):
        raise URLError("offline")

    monkeypatch.setattr(torch.hub, "download_url_to_file", offline)
    monkeypatch.setattr(torch.hub, "get_dir", lambda: str(tmp_path))
    (tmp_path / "checkpoints").mkdir()
    return tmp_path / "checkpoints"


def random_weights():
    random = torch.Generator().manual_seed(0)
    weights = {}
    for layer, shape in LAYOUT.items():
        # Rows overlap in memory, which keeps 72 million weights in a small file.
        row = torch.empty(shape[1:])
        values = torch.randn(shape[0] + row.numel(), generator=random) * (2 / row.numel()) ** 0.5
        weights[f"{layer}.weight"] = values.as_strided(shape, (1, *row.stride()))
        weights[f"{layer}.bias"] = torch.zeros(shape[0])
    return weights


def test_cached_weights_add_a_column(hub):
    torch.save(random_weights(), hub / "vggish-10086976.pth")
    sounds = glides(4, seed=0)
    row, _ = compare([("set", sounds[:2])], sounds[2:], vggish=load_vggish().embed)
    assert 0 < row["fad_vggish"] != row["fad_builtin"]


def test_the_input_is_a_padded_log_mel_spectrogram():
    (patch,) = log_mel(np.sin(2 * np.pi * 1000 * TIME))
    assert patch.shape == (96, 64)
    assert patch[10].argmax() == 19  # (1000 - 185) mel, in steps of 39.8, less the first edge
    assert patch[-1] == pytest.approx(np.log(0.01))


@pytest.mark.parametrize(("seconds", "patches"), [(0.1, 1), (0.975, 1), (1, 2), (8, 9)])
def test_a_sound_of_any_length_gets_the_mean_over_its_patches(monkeypatch, seconds, patches):
    monkeypatch.setattr(VGGish, "forward", lambda _, patches: patches.mean(1))
    sounds = np.random.default_rng(0).normal(size=(2, round(seconds * 44100))) * [[1], [0.1]]
    with torch.device("meta"):
        network = VGGish()
    assert len(log_mel(sounds[0])) == patches
    expected = [log_mel(sound).mean((0, 1)) for sound in sounds]
    np.testing.assert_allclose(network.embed(sounds), expected, atol=1e-4)


def test_a_failed_download_says_what_to_do():
    with pytest.raises(KickdistError, match=r"Cannot download.*--vggish-weights"):
        load_vggish()


@pytest.mark.parametrize(
    "content", [{"other": torch.zeros(1)}, [1], Fraction(1), b"", b"some text"], ids=repr
)
def test_other_files_are_refused(tmp_path, content):
    path = tmp_path / "weights.pth"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        torch.save(content, path)
    with pytest.raises(KickdistError, match="does not hold VGGish weights"):
        load_vggish(path)
