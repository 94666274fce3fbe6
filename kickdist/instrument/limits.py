"""What a patch file may hold, so that every patch that is read renders soon and to finite samples."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass

import numpy as np

from kickdist.audio import MAX_SECONDS, RATE, RATE_RANGE
from kickdist.instrument.click import Click
from kickdist.instrument.curves import Curve
from kickdist.instrument.drive import SHAPING_RATE, Drive
from kickdist.instrument.edits import EDITS
from kickdist.instrument.noise import LEAST_PERIOD, NOISE_CENTRES_HZ, NOISE_OFFSETS, PERIOD, Noise, Ring
from kickdist.instrument.patch import Patch
from kickdist.instrument.sample import Sample
from kickdist.instrument.tone import MOST_HARMONICS, Harmonics, Tone

MOST_ITEMS, MOST_KNOTS, MOST_CHANNELS = 16, 512, 32
MOST_RECORDED_SECONDS = 60
CLOSEST_KNOTS = 1e-30
MOST_WORK = 6e7
"""In samples of one curve. A patch at this limit takes a few seconds to render."""

RANGES = {
    "db": (-1000, 100),
    "hz": (-1e6, 1e6),
    "seconds": (0, 1e5),
    "phase": (-1e6, 1e6),
    "semitones": (-72, 72),
    "rate": RATE_RANGE,
    "saturation_db": (-100, 100),
    "limiter_db": (-100, 100),
    "attack_db": (-1000, 40),
    "gain_db": (-200, 60),
    "peak_db": (-100, 24),
    "boost_db": (EDITS["boost"].low, EDITS["boost"].high),
    "boost_hz": (EDITS["boost_hz"].low, EDITS["boost_hz"].high),
    "width": (0, 1),
    "waveform": (-1e5, 1e5),
    "channels": (-1e5, 1e5),
    "offset": (0, NOISE_OFFSETS - 1),
    "period": (LEAST_PERIOD, 2**19),
    "depth": (0, 8),
    "decay_spread": (0, 1),
    "grain": (0, 4),
}
"""By a field's name, or else by its last word, which is its unit."""


class Unplayable(Exception):
    """Its message is a clause that says what is wrong with a patch."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Unplayable(problem)


def check_range(numbers: np.ndarray, place: str, quantity: str) -> None:
    low, high = RANGES.get(quantity) or RANGES[quantity.rpartition("_")[2]]
    require(np.isfinite(numbers).all(), f"{place} holds NaN or infinity")
    if (outside := numbers[(numbers < low) | (numbers > high)]).size:
        raise Unplayable(f"{place} must be from {low:g} to {high:g}, not {outside[0]:g}")


def check(part: object, prefix: str) -> None:
    """That the fields of one part fit together. Messages start their names with `prefix`."""
    for holds, problem in _rules(part):
        require(holds, prefix + problem)


def _rules(part: object) -> Iterator[tuple[object, str]]:
    """Each rule may rely on those before it."""
    match part:
        case Curve(seconds=knots, values=values):
            yield knots.ndim == 1 and 2 <= len(knots) <= MOST_KNOTS, f"seconds needs 2 to {MOST_KNOTS} knots"
            steps = np.diff(knots)
            rises = ((steps == 0) | (steps >= CLOSEST_KNOTS)).all() and steps[0] and steps[-1]
            yield knots[0] == 0 and rises, "seconds must rise from 0, and repeat neither end"
            yield values.shape[-1] == len(knots) + 2, f"values needs {len(knots) + 2} points in each row"
        case Tone():
            yield part.pitch_hz.values.ndim == 1, "pitch_hz must have one row"
            yield part.level_db.values.ndim == 1, "level_db must have one row"
        case Harmonics():
            shape = part.level_db.values.shape
            yield len(shape) == 2 and shape[0] <= MOST_HARMONICS, f"level_db needs 1 to {MOST_HARMONICS} rows"
            yield part.phase.shape == shape, "phase must have the shape of the levels"
            yield not part.envelope_db or part.envelope_db.values.ndim == 1, "envelope_db must have one row"
        case Click(waveform=waveform):
            yield (
                waveform.ndim == 1 and len(waveform) <= MAX_SECONDS * RATE,
                "waveform must be one row of up to 8 s",
            )
        case Ring():
            yield PERIOD % part.period == 0, f"period must be a power of two, up to {PERIOD}"
        case Noise(bands_hz=bands):
            yield bands.ndim == 1 and len(bands) <= len(NOISE_CENTRES_HZ), "bands_hz must be one row of bands"
            known = np.isclose(bands[:, None], NOISE_CENTRES_HZ, 0.01).any(1).all()
            yield known and (np.diff(bands) > 0).all(), "bands_hz must rise in half octaves from 1900 Hz"
            yield part.level_db.values.shape[:-1] == bands.shape, "level_db needs a row for each band"
            yield (
                part.period % 2 == 0 and part.offset < part.period,
                "period must be even, and above the offset",
            )
            yield part.attack_db is None or part.attack_db.ndim == 1, "attack_db must have one row"
            yield not part.ring or part.ring.depth.shape == bands.shape, "ring needs a depth for each band"
        case Sample(channels=channels):
            is_audio = channels.ndim == 2 and channels.size and len(channels) <= MOST_CHANNELS
            yield is_audio, f"channels needs 1 to {MOST_CHANNELS} rows of samples"
            seconds = channels.shape[1] / part.rate
            yield seconds <= MOST_RECORDED_SECONDS, f"channels may last {MOST_RECORDED_SECONDS} s at most"
            yield part.start_seconds <= seconds, "start_seconds must lie within the samples"
            yield part.pitched_below_hz >= 0, "pitched_below_hz must not be negative"
        case Drive():
            yield 0 <= part.gain_db <= EDITS["drive"].high, f"gain_db must be {EDITS['drive'].span}"
        case Patch():
            most = MOST_RECORDED_SECONDS if part.sample else MAX_SECONDS
            yield 0 < part.seconds <= most, f"seconds must be above 0 and at most {most}"
            yield part.tone or not part.harmonics, "harmonics need a tone to follow"
            yield not part.gate_db or part.gate_db.values.ndim == 1, "gate_db must have one row"
            yield not part.width or _channels(part) <= 2, "width needs a mono or stereo sound"
            yield _work(part) <= MOST_WORK, "it has too many voices or channels for its length and rate"


def _channels(patch: Patch) -> int:
    return len(patch.sample.channels) if patch.sample else 1


def _work(patch: Patch) -> float:
    frames = patch.seconds * max(patch.rate, RATE, patch.output_rate or 0)
    passes = sum(1 + len(np.atleast_2d(curve.values)) / 8 for curve in _curves(patch))
    passes += _channels(patch) * max(2 ** (-patch.speed_semitones / 12) / 2, 2)
    driven = min(patch.seconds * 2 ** (-patch.speed_semitones / 12), MAX_SECONDS) * SHAPING_RATE
    return frames * passes + 2 * driven * _channels(patch) * bool(patch.drive)


def _curves(part: object) -> Iterator[Curve]:
    if isinstance(part, Curve):
        yield part
    elif is_dataclass(part) or isinstance(part, tuple):
        for member in (
            part if isinstance(part, tuple) else (getattr(part, each.name) for each in fields(part))
        ):
            yield from _curves(member)
