"""The quality measure written plainly with SciPy and librosa, as a baseline for speed.

docs/quality.md explains the steps. Q2 differs a little from kickdist's, which follows an older librosa.
"""

import warnings
from pathlib import Path

import librosa
import numpy as np
from scipy import optimize, signal, special

from kickdist.audio import RATE, Audio
from kickdist.audio.loudness import k_weighting
from kickdist.metrics.quality import WEIGHTS


def plain_quality(path: Path) -> float:
    with warnings.catch_warnings(action="ignore"):  # of filters and windows longer than the sound
        sound, _ = librosa.load(path, sr=RATE, dtype=np.float64)
        sound = _filtered(librosa.effects.trim(sound, top_db=50)[0], "highpass", 10)
        sound /= np.abs(sound).max()
        return float(np.dot(WEIGHTS, [part(sound) for part in (_q1, _q2, _q3, _q4, _q5)]))


def _filtered(sound: Audio, kind: str, hz: float) -> Audio:
    return signal.sosfilt(signal.butter(4, hz, kind, fs=RATE, output="sos"), sound)


def _last_peak(sound: Audio) -> int:
    peaks, _ = signal.find_peaks(sound, height=0.05, width=64)
    return peaks[-1] if len(peaks) >= 2 else 0


def _q1(sound: Audio) -> float:
    def sigmoid(times: Audio, level: float, middle: float, slope: float) -> Audio:
        return level * special.expit(slope * (times - middle))

    level = np.abs(_filtered(sound, "lowpass", 1000))
    peaks, _ = signal.find_peaks(level, height=0.01, width=64)
    peaks = peaks if len(peaks) else np.arange(0, len(level), 1000)
    fit = optimize.least_squares(
        lambda parameters: sigmoid(peaks, *parameters) - level[peaks],
        [level[peaks].max(), np.median(peaks), -1e-3],
        bounds=([0, -np.inf, -5], [1e5, len(level), 0]),
        method="dogbox",
        max_nfev=1000,
    )
    return np.mean(fit.fun**2)


def _q2(sound: Audio) -> float:
    attack = signal.sosfilt(k_weighting(), sound[: RATE // 20])
    magnitudes = np.abs(librosa.cqt(attack, sr=RATE, fmin=30.5, n_bins=114, pad_mode="reflect"))
    levels, bins = 20 * np.log10(magnitudes.mean(1)), np.arange(114)
    line = np.polyfit(bins, levels, 1)
    tilt = line[0] + 0.4
    return max(-tilt, 2 * tilt) + np.mean((levels - np.polyval(line, bins)) ** 2) / 250


def _q3(sound: Audio) -> float:
    tone = _filtered(sound, "lowpass", 500)
    if not (end := _last_peak(tone)):
        return 1
    frequency = np.diff(np.unwrap(np.angle(signal.hilbert(tone)))) / (2 * np.pi) * RATE
    window = signal.windows.gaussian(601, 2)
    curve = np.convolve(np.convolve(frequency, window / window.sum())[:end], np.ones(256) / 256)[:end]
    curve = curve[curve.argmax() :]
    lowest = curve.argmin()
    hz = (curve[lowest - 500 : lowest + 500] if lowest >= 500 else curve[25:1025]).mean()
    return hz / 100 if hz > 100 else np.interp(np.nan_to_num(hz), (20, 25, 65, 100), (1, 0, 0, 1))


def _q4(sound: Audio) -> float:
    if not (end := _last_peak(sound)):
        return 0
    _, density = signal.welch(sound[end // 5 : end], RATE, nperseg=8192, nfft=8192, detrend="linear")
    powers = density[signal.find_peaks(density, height=1e-9, prominence=2e-9, width=1.2)[0]]
    return float(np.linalg.norm(powers[powers.argmax() + 1 :]) / powers.max()) if len(powers) else 0


def _q5(sound: Audio) -> float:
    return 1 - np.sqrt(np.mean(librosa.effects.trim(sound, top_db=36)[0] ** 2))
