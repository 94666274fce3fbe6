"""The VGGish embedding, which published Fréchet audio distances use. It hears 125 to 7500 Hz."""

import math
import pickle
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import torch
from scipy import fft, signal
from torch import Tensor, nn

from kickdist.audio import RATE, Audio
from kickdist.audio.resampling import resample
from kickdist.audio.spectra import stft, triangular_filters
from kickdist.errors import KickdistError

WEIGHTS_URL = "https://github.com/harritaylor/torchvggish/releases/download/v0.1/vggish-10086976.pth"

# The input that the published weights were trained on: a patch of 0.975 s, as 96 frames of 64 mel bands.
VGGISH_RATE = 16000
WINDOW, HOP, FFT_SIZE = 400, 160, 512
FRAMES, BANDS = 96, 64
BAND_RANGE_HZ = (125, 7500)
LOG_OFFSET = 0.01

CHUNK = 16
"""Patches in one pass, which bounds the memory used."""


class VGGish(nn.Module):
    """Named as in the published weights. As in other FAD tools, it has no last ReLU, PCA or quantising."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        channels = 1
        for block in ((64,), (128,), (256, 256), (512, 512)):
            for width in block:
                layers += [nn.Conv2d(channels, width, 3, padding=1), nn.ReLU()]
                channels = width
            layers.append(nn.MaxPool2d(2))
        self.features = nn.Sequential(*layers)
        self.embeddings = nn.Sequential(
            nn.Linear(512 * 6 * 4, 4096), nn.ReLU(), nn.Linear(4096, 4096), nn.ReLU(), nn.Linear(4096, 128)
        )

    def forward(self, patches: Tensor) -> Tensor:
        maps = self.features(patches[:, None])  # [n, 512, 6, 4]
        return self.embeddings(maps.permute(0, 2, 3, 1).flatten(1))  # The weights expect channels last.

    @torch.inference_mode()
    def embed(self, sounds: Audio) -> np.ndarray:
        """[n, samples] → [n, 128]. A sound that is longer than one patch gets the mean over its patches."""
        patches = torch.from_numpy(np.concatenate([log_mel(sound) for sound in sounds]))
        embeddings = torch.cat([self(chunk) for chunk in patches.split(CHUNK)])
        return embeddings.unflatten(0, (len(sounds), -1)).mean(1).numpy()


def load_vggish(path: Path | None = None) -> VGGish:
    """VGGish with the weights in `path`, or else in torch.hub's cache, downloading them if need be."""
    path = path or _cached_weights()
    with torch.device("meta"):
        network = VGGish()
    try:
        network.load_state_dict(torch.load(path, "cpu", weights_only=True), assign=True)
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (pickle.UnpicklingError, EOFError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise KickdistError(f"{path} does not hold VGGish weights. Get them from {WEIGHTS_URL}") from error
    return network.float().eval()


def log_mel(sound: Audio) -> np.ndarray:
    """[patches, FRAMES, BANDS] of a sound, padded with silence to a whole number of patches."""
    audio = resample(sound, RATE, VGGISH_RATE)
    patches = max(1, math.ceil((len(audio) - WINDOW + HOP) / (FRAMES * HOP)))
    audio = np.pad(audio, (0, WINDOW + (patches * FRAMES - 1) * HOP - len(audio)))
    magnitude = np.abs(stft(audio, signal.get_window("hann", WINDOW), HOP, FFT_SIZE))
    mels = np.log1p(fft.rfftfreq(FFT_SIZE, 1 / VGGISH_RATE) / 700)  # its triangles are straight in HTK's mel
    low, high = np.log1p(np.divide(BAND_RANGE_HZ, 700))
    filters = triangular_filters(mels, np.linspace(low, high, BANDS + 2))
    return np.log(magnitude @ filters.T + LOG_OFFSET).astype(np.float32).reshape(patches, FRAMES, BANDS)


def _cached_weights() -> Path:
    path = Path(torch.hub.get_dir(), "checkpoints", Path(urlsplit(WEIGHTS_URL).path).name)
    if not path.exists():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            torch.hub.download_url_to_file(WEIGHTS_URL, str(path))
        except OSError as error:
            raise KickdistError(
                f"Cannot download the VGGish weights ({error}). "
                f"Fetch {WEIGHTS_URL} elsewhere and pass it as --vggish-weights."
            ) from error
    return path
