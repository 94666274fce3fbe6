"""The five parts of Q. Each measures a prepared sound, and keeps what it saw beside its `score`."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import find_peaks, peak_prominences, peak_widths, sosfilt
from scipy.signal.windows import gaussian
from scipy.special import expit

from kickdist.audio import RATE, Audio
from kickdist.audio.filters import lowpass
from kickdist.audio.loudness import k_weighting
from kickdist.audio.spectra import frames
from kickdist.metrics.quality.cqt import constant_q
from kickdist.metrics.quality.dogleg import Point, minimise
from kickdist.metrics.quality.preparation import audible_span

CYCLE_WIDTH = 64  # samples; narrower peaks are ripple on a cycle of the fundamental
TONE_HEIGHT = 0.05  # of full scale; below it the tone has ended


class Decay:
    """Q1: how far the waveform's peaks stray from a smooth, sigmoid decay."""

    BODY_HZ = 1000  # above it lies the transient, whose peaks say nothing of the decay
    PEAK_HEIGHT = 0.01  # of full scale
    FALLBACK_STEP = 1000  # samples between the points that stand in for peaks in a sound without any
    FIRST_SLOPE = -1e-3  # per sample: the fit starts from a fall that takes about 0.1 s
    STEEPEST_SLOPE = -5  # per sample: a step
    HIGHEST_LEVEL = 1e5  # far above full scale, so that the sigmoid's foot can follow an exponential decay
    FIT_STEPS = 50  # fits that take more only creep along that foot

    def __init__(self, audio: Audio) -> None:
        self.magnitude = np.abs(lowpass(audio, self.BODY_HZ))
        peaks = wide_peaks(self.magnitude, self.PEAK_HEIGHT, CYCLE_WIDTH)
        self.peaks = peaks if peaks.size else np.arange(0, len(audio), self.FALLBACK_STEP)
        heights = self.magnitude[self.peaks]
        self.fitted = self.fit_sigmoid(self.peaks.astype(np.float64), heights, len(audio))
        self.score = float(np.mean((heights - self.fitted) ** 2))

    @classmethod
    def fit_sigmoid(cls, times: Audio, heights: Audio, length: int) -> Audio:
        """The values at `times` of a falling sigmoid fitted to `heights`, with its middle before `length`."""

        def misfit(parameters: Point) -> NDArray[np.float64]:
            level, middle, slope = parameters
            offsets = times - middle
            shape = expit(slope * offsets)
            curve = level * shape
            steepness = curve - curve * shape
            return np.array([shape, -slope * steepness, offsets * steepness, curve - heights])

        start = [float(heights.max()), float(np.median(times)), cls.FIRST_SLOPE]
        lower, upper = [0, -np.inf, cls.STEEPEST_SLOPE], [cls.HIGHEST_LEVEL, length, 0]
        return heights + misfit(minimise(misfit, start, lower, upper, cls.FIT_STEPS))[-1]


class Response:
    """Q2: how far the attack's constant-Q spectrum is from a gently falling straight line."""

    ATTACK = RATE // 20  # samples: 50 ms
    BEST_SLOPE_DB = -0.4  # per semitone; the thesis chose this and the next two by ear
    BRIGHT_PENALTY = 2  # a spectrum that falls too slowly costs this much more than one that falls too fast
    RESIDUE_SCALE_DB2 = 250  # the mean squared deviation from the line that costs 1
    FLOOR = 1e-12  # -240 dB, far below any recording, keeps the level of silence finite

    def __init__(self, audio: Audio) -> None:
        magnitudes = constant_q(sosfilt(k_weighting(), audio[: self.ATTACK])).mean(axis=1)
        self.levels_db = 20 * np.log10(np.maximum(magnitudes, self.FLOOR))
        self.line_db = _best_line(self.levels_db)
        self.slope_db = float(self.line_db[1] - self.line_db[0])
        tilt = self.slope_db - self.BEST_SLOPE_DB
        residue = float(np.mean((self.levels_db - self.line_db) ** 2))
        self.score = max(-tilt, self.BRIGHT_PENALTY * tilt) + residue / self.RESIDUE_SCALE_DB2


class Pitch:
    """Q3: whether the pitch settles in a kick's range. Without a pitch, `settled` is empty."""

    TONE_HZ = 500  # noise above it would scramble the phase
    CORNERS_HZ = (20, 25, 65, 100)  # the score is 1, 0, 0 and 1 at these, and proportional to pitch beyond
    SPAN = 1000  # samples of the pitch curve that are averaged
    SETTLING = 25  # samples skipped after the curve's top when its lowest point follows within half a span
    AVERAGE = 256  # samples in the moving average that smooths the curve
    # Before that average, the author smooths with a Gaussian of σ = 2 centred in 601 points. All but the
    # middle 17 of them are nearly zero, and only delay the curve.
    GAUSSIAN = gaussian(17, 2) / gaussian(17, 2).sum()
    DELAY = (601 - len(GAUSSIAN)) // 2  # samples

    def __init__(self, audio: Audio) -> None:
        tone = lowpass(audio, self.TONE_HZ)
        self.curve_hz, self.settled = np.zeros(0), slice(0, 0)
        if (end := tone_end(tone)) > self.DELAY:
            self.curve_hz = self._instantaneous_hz(tone.astype(np.float32), end)
            top = int(self.curve_hz.argmax())
            fall = int(self.curve_hz[top:].argmin())
            start = top + (fall - self.SPAN // 2 if fall >= self.SPAN // 2 else self.SETTLING)
            self.settled = slice(start, start + self.SPAN)
        settled_hz, highest_hz = self.curve_hz[self.settled], self.CORNERS_HZ[-1]
        self.fundamental_hz = hz = max(0.0, float(settled_hz.mean())) if settled_hz.size else 0.0
        self.score = (
            hz / highest_hz if hz > highest_hz else float(np.interp(hz, self.CORNERS_HZ, (1, 0, 0, 1)))
        )

    def _instantaneous_hz(self, tone: Audio, end: int) -> np.ndarray:
        """The smoothed rate at which the analytic signal turns, at each sample before `end`."""
        size, count = next_fast_len(len(tone), real=True), end - self.DELAY
        quadrature = irfft(-1j * rfft(tone, size), size)  # the Hilbert transform
        turns = np.diff(np.arctan2(quadrature[: count + 1], tone[: count + 1])) / (2 * np.pi)
        hz = np.convolve((turns - np.rint(turns)) * RATE, self.GAUSSIAN)[:count]
        running_sum = np.cumsum(np.concatenate([np.zeros(self.AVERAGE + self.DELAY), hz]))
        return (running_sum[self.AVERAGE :] - running_sum[: -self.AVERAGE]) / self.AVERAGE


class Distortion:
    """Q4: how strong the spectral peaks above the strongest one are, once the pitch has settled."""

    SEGMENT = 8192  # samples; bins of 5.4 Hz keep a kick's harmonics apart
    FREQUENCIES_HZ = rfftfreq(SEGMENT, 1 / RATE)
    SWEEP_DIVISOR = 5  # the first fifth of the tone holds the pitch sweep, which would smear the peaks
    PEAK_HEIGHT = 1e-9  # power per Hz; the thesis set this and the next two from the peaks in its kicks
    PEAK_PROMINENCE = 2e-9  # power per Hz
    PEAK_WIDTH = 1.2  # bins

    def __init__(self, audio: Audio) -> None:
        end = tone_end(audio)
        tone = audio[end // self.SWEEP_DIVISOR : end]
        self.density = self._welch(tone) if end else np.zeros_like(self.FREQUENCIES_HZ)
        peaks = wide_peaks(self.density, self.PEAK_HEIGHT, self.PEAK_WIDTH, self.PEAK_PROMINENCE)
        self.peaks = peaks[self.density[peaks].argmax() :] if peaks.size else peaks  # the strongest first
        powers = self.density[self.peaks]
        self.score = float(np.linalg.norm(powers[1:]) / powers[0]) if powers.size else 0.0

    def _welch(self, audio: Audio) -> Audio:
        """What `scipy.signal.welch` gives with linear detrending, without its milliseconds of set-up."""
        size = min(self.SEGMENT, len(audio))
        segments, window = frames(audio, size, size - size // 2), np.hanning(size + 1)[:-1]
        spectra = rfft((segments - _best_line(segments)) * window, self.SEGMENT)
        density = (spectra.real**2 + spectra.imag**2).mean(axis=0) / (RATE * (window @ window))
        density[1:-1] *= 2  # for the negative frequencies
        return density


class Loudness:
    """Q5: how far the sound's RMS level lies below its peak."""

    TAIL_DB = 36  # below the loudest frame; a long, quiet tail does not make a kick less loud

    def __init__(self, audio: Audio) -> None:
        self.span = audible_span(audio, self.TAIL_DB)
        self.rms = float(np.sqrt(np.mean(audio[self.span] ** 2)))
        self.score = 1 - self.rms


def wide_peaks(values: Audio, height: float, width: float, prominence: float = 0) -> NDArray[np.intp]:
    """The peaks that `scipy.signal.find_peaks` gives for the same conditions, found sooner.

    A prominence is a search for the next higher value, which in a decaying sound runs from every peak to
    the end. Only the peaks and the lowest point between each two decide it, so only they are searched.
    """
    peaks, _ = find_peaks(values, height=height)
    outline = np.empty(2 * len(peaks) + 1)
    outline[0::2] = np.minimum.reduceat(values, np.append(0, peaks))
    outline[1::2] = values[peaks]
    prominences, _, _ = peak_prominences(outline, np.arange(1, len(outline), 2))

    # Peaks of no measurable prominence have no width either, and SciPy would warn of them.
    prominent = prominences >= np.maximum(prominence, 4 * np.spacing(values[peaks]))
    peaks, prominences = peaks[prominent], prominences[prominent]
    limits = np.zeros_like(peaks), np.full_like(peaks, len(values) - 1)
    widths, *_ = peak_widths(values, peaks, prominence_data=(prominences, *limits))
    return peaks[widths >= width]


def tone_end(audio: Audio) -> int:
    """The sample at which the last audible cycle peaks, or 0 if there are fewer than two cycles."""
    peaks = wide_peaks(audio, TONE_HEIGHT, CYCLE_WIDTH)
    return int(peaks[-1]) if len(peaks) >= 2 else 0


def _best_line(values: Audio) -> Audio:
    """The least-squares line along the last axis. A general solver would cost more than all of Q2."""
    count = values.shape[-1]
    ramp = np.arange(count) - (count - 1) / 2
    slope = values @ ramp / (ramp @ ramp)
    return values.mean(axis=-1, keepdims=True) + np.multiply.outer(slope, ramp)
