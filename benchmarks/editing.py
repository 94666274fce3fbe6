"""How much of a recording do its harmonics explain, and do edits of note and length do what they say?

python benchmarks/editing.py drums/test/kick [--every 2] [--model kick-2]

The three tuners and the measure of length here share no code with kickdist.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import librosa
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt

import kickdist
from kickdist.audio import RATE
from kickdist.audio.finding import find_audio
from kickdist.cli.console import new_app, run
from kickdist.instrument.patch import Patch
from kickdist.instrument.retiming import transposed, with_length, with_note

F1_HZ, SECONDS, GENERATED = 43.654, 0.4, 128
SEMITONES, TOLERANCE_CENTS = 3, 20
LOWEST_HZ, HIGHEST_HZ = 20, 500
CLEAR_HZ, CLEAR_CENTS = 25, 50
NOISE_DB = -20

Outcomes = Iterator[tuple[str, float]]


def audible(patch: Patch) -> np.ndarray:
    """Mono at 44.1 kHz, from the first to the last sample within 40 dB of the peak."""
    sound = librosa.to_mono(patch.render(RATE).T)
    loud = np.flatnonzero(np.abs(sound) >= 0.01 * np.abs(sound).max())
    return sound[loud[0] : loud[-1] + 1].astype(float)


def spectrum_hz(sound: np.ndarray) -> float:
    """The highest peak in the spectrum of the second half."""
    tail = sound[len(sound) // 2 :]
    levels = np.abs(np.fft.rfft((tail - tail.mean()) * np.hanning(len(tail)), 2**19))
    hertz = np.fft.rfftfreq(2**19, 1 / RATE)
    return hertz[np.argmax(levels * (hertz > LOWEST_HZ) * (hertz < HIGHEST_HZ))]


def yin_hz(sound: np.ndarray) -> float:
    """librosa's YIN, with the last two thirds as its one frame."""
    tail = sound[len(sound) // 3 :]
    lowest = min(max(LOWEST_HZ, 2.1 * RATE / len(tail)), HIGHEST_HZ / 2)
    tail = np.pad(tail, (0, max(RATE // 100 - len(tail), 0)))
    return librosa.yin(tail, fmin=lowest, fmax=HIGHEST_HZ, sr=RATE, frame_length=len(tail), center=False)[0]


def crossings_hz(sound: np.ndarray) -> float:
    """The median period between zero crossings of the second half, after a low-pass at 150 Hz."""
    lows = sosfiltfilt(
        butter(2, (LOWEST_HZ / 2, 150), "bandpass", fs=RATE, output="sos"), np.pad(sound, RATE // 4)
    )
    tail = lows[RATE // 4 + len(sound) // 2 : -RATE // 4]
    crossings = np.flatnonzero(np.diff(np.signbit(tail)))
    return RATE / np.median(crossings[2:] - crossings[:-2]) if len(crossings) > 2 else np.nan


TUNERS = {"spectrum": spectrum_hz, "YIN": yin_hz, "crossings": crossings_hz}


def in_tune(hertz: float, wanted_hz: float) -> bool:
    return wanted_hz / 2 ** (TOLERANCE_CENTS / 1200) <= hertz <= wanted_hz * 2 ** (TOLERANCE_CENTS / 1200)


def pitched_part(patch: Patch) -> np.ndarray:
    return replace(patch, sample=replace(patch.sample, channels=np.zeros((1, 0)))).render()


def fitted(patch: Patch) -> Outcomes:
    """The second figure shows how far the first comes from fitting noise."""
    sound, pitched = librosa.to_mono(patch.render().T).astype(float), pitched_part(patch)
    yield "waveform explained, dB", 10 * np.log10(np.sum(sound**2) / np.sum((sound - pitched) ** 2))
    level = np.sqrt(uniform_filter1d(sound**2, patch.rate // 40).clip(0))
    noise = np.random.default_rng(0).standard_normal(len(sound)) * level * 10 ** (NOISE_DB / 20)
    taken = pitched_part(kickdist.analyse(sound + noise, patch.rate)) - pitched
    yield "added noise taken for harmonics, %", 100 * (taken @ noise) / (noise @ noise)


def edited(patch: Patch) -> Outcomes:
    """A sound that is refused a note counts as a miss."""
    source = audible(patch)
    notes = {name: tuner(source) for name, tuner in TUNERS.items()}
    ratio, refused = 2 ** (SEMITONES / 12), np.ones(2)
    asked_hz = ratio * notes["spectrum"]
    moved = audible(transposed(patch, SEMITONES)) if patch.tone else refused
    noted = audible(with_note(patch, asked_hz)) if patch.tone else refused
    for name, tuner in TUNERS.items():
        yield f"transposed: in tune by {name}", in_tune(tuner(moved), ratio * notes[name])
        yield f"given a higher note: in tune by {name}", in_tune(tuner(noted), asked_hz)
    for name, sound in (("transposed", moved), ("given a higher note", noted)):
        yield f"{name}: length within 10%", abs(len(sound) / len(source) - 1) <= 0.1
    for factor in (2, 0.5):
        seconds = min(factor * len(source) / RATE, 8)
        stretched = audible(with_length(patch, seconds))
        for name, tuner in TUNERS.items():
            yield f"{factor} times as long: pitch kept by {name}", in_tune(tuner(stretched), notes[name])
        yield f"{factor} times as long: length within 15%", abs(len(stretched) / RATE / seconds - 1) <= 0.15


def tuned(patch: Patch) -> Outcomes:
    sound = audible(with_note(with_length(patch, SECONDS), F1_HZ)) if patch.tone else np.ones(2)
    for name, tuner in TUNERS.items():
        yield f"F1 and 400 ms: in tune by {name}", in_tune(tuner(sound), F1_HZ)
    yield "F1 and 400 ms: length within 15%", abs(len(sound) / RATE / SECONDS - 1) <= 0.15


def has_clear_note(patch: Patch) -> bool:
    """Many kicks have too few cycles, or too steep a glide, for two tuners to agree on the source itself."""
    notes = [tuner(audible(patch)) for tuner in (spectrum_hz, yin_hz)]
    return min(notes) > CLEAR_HZ and abs(1200 * np.log2(notes[0] / notes[1])) <= CLEAR_CENTS


def recorded(file: Path) -> Outcomes:
    start = time.process_time()
    patch = kickdist.analyse(file)
    yield "analysis, CPU seconds", time.process_time() - start
    yield from fitted(patch)
    is_clear = has_clear_note(patch)
    for name, value in (*edited(patch), *tuned(patch)):
        yield name, value
        if is_clear:
            yield f"{name}, of those with a clear note", value


def report(title: str, sounds: Iterator[Outcomes]) -> None:
    figures = defaultdict(list)
    for outcomes in sounds:
        for name, value in outcomes:
            figures[name].append(value)
    print(title)
    for name, values in sorted(figures.items()):
        if np.array(values).dtype == bool:
            print(f"  {name}: {np.mean(values):.0%} of {len(values)}")
        else:
            print(
                "  {}: median {:.3g}, from {:.3g} to {:.3g} for 80%".format(
                    name, *np.percentile(values, [50, 10, 90])
                )
            )


def main(folders: list[Path], every: int = 1, model: str | None = None) -> None:
    for folder in folders:
        report(str(folder), map(recorded, find_audio(folder)[::every]))
    if model:
        loaded = kickdist.load(model)
        report(model, (tuned(loaded.patch(seed)) for seed in range(0, GENERATED, every)))


if __name__ == "__main__":
    app = new_app()
    app.command()(main)
    run(app)
