"""Q2: how far the attack's spectrum is from a gently falling straight line."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import sosfilt

from kickdist.audio import RATE, Audio
from kickdist.metrics.quality.cqt import constant_q
from kickdist.metrics.quality.lines import best_line

ATTACK = RATE // 20  # samples: 50 ms
BEST_SLOPE_DB = -0.4  # per semitone; the thesis chose this and the next two by ear
BRIGHT_PENALTY = 2  # a spectrum that falls too slowly costs this much more than one that falls too fast
RESIDUE_SCALE_DB2 = 250  # the mean squared deviation from the line that costs 1
FLOOR = 1e-12  # -240 dB, far below any recording, keeps the level of silence finite


def _k_weighting() -> Audio:
    """ITU-R BS.1770's head shelf and high-pass as second-order sections, moved from 48 kHz to our rate."""

    def section(hz: float, q: float, low: float, band: float, high: float) -> list[float]:
        k = math.tan(math.pi * hz / RATE)  # the bilinear transform, exact at `hz`
        terms = np.array([[k * k, 2 * k * k, k * k], [k / q, 0, -k / q], [1, -2, 1]])
        numerator, denominator = [low, band, high] @ terms, terms.sum(axis=0)
        return [*numerator / denominator[0], *denominator / denominator[0]]

    shelf_gain = 10 ** (3.99984385 / 20)
    shelf = section(1681.974451, 0.70717524, low=1, band=shelf_gain**0.49966677, high=shelf_gain)
    return np.array([shelf, section(38.135471, 0.50032704, low=0, band=0, high=1)])


K_WEIGHTING = _k_weighting()


@dataclass(frozen=True)
class Response:
    levels_db: Audio  # of each constant-Q bin
    line_db: Audio  # the least-squares line through them

    @property
    def slope_db(self) -> float:
        """Per semitone."""
        return float(self.line_db[1] - self.line_db[0])

    @property
    def score(self) -> float:
        tilt = self.slope_db - BEST_SLOPE_DB
        residue = float(np.mean((self.levels_db - self.line_db) ** 2))
        return max(-tilt, BRIGHT_PENALTY * tilt) + residue / RESIDUE_SCALE_DB2


def fit_response(audio: Audio) -> Response:
    magnitudes = constant_q(sosfilt(K_WEIGHTING, audio[:ATTACK])).mean(axis=1)
    levels_db = 20 * np.log10(np.maximum(magnitudes, FLOOR))
    return Response(levels_db, best_line(levels_db))
