"""The table that compares sets of sounds with a reference set of real ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from kickdist.audio import RATE, Audio
from kickdist.metrics.artefacts import steady_tone_db, tail_noise_db
from kickdist.metrics.classifier import two_sample
from kickdist.metrics.cues import Cues, cues
from kickdist.metrics.distances import MIN_SET_SIZE, frechet_distance, kad, precision_and_coverage
from kickdist.metrics.embedding import embed
from kickdist.metrics.quality import quality

Embedder = Callable[[Audio], np.ndarray]
Row = dict[str, object]

AUDIBLE_TONE_DB = -80.0
"""A sound has a steady tone if one is louder than this."""
MIN_CLASSIFIED = 10
"""With fewer sounds in either set, an AUC says nothing."""

COPY_CORRELATION = 0.99
"""Above this, what differs between two waveforms is at least 17 dB below what they share."""

OUTLINE_BANDS = 2048
"""At most, for a first, cheap search for copies: single bins in the lows, wider above."""


@dataclass(frozen=True)
class _Described:
    """Sounds with what is measured on each, so that no row measures a sound again."""

    sounds: Audio
    q: np.ndarray
    builtin: np.ndarray
    cues: Cues
    vggish: np.ndarray | None

    def take(self, rows: np.ndarray) -> "_Described":
        vggish = None if self.vggish is None else self.vggish[rows]
        some_cues = {name: values[rows] for name, values in self.cues.items()}
        return _Described(self.sounds[rows], self.q[rows], self.builtin[rows], some_cues, vggish)


def compare(
    sets: Iterable[tuple[str, Audio]],
    reference: Audio,
    train: Audio | None = None,
    vggish: Embedder | None = None,
) -> list[Row]:
    """A row for each named set of [n, length] one-shots, then rows that show what real sounds score.

    Copies are looked for in `train`, or without it in `reference`.
    """

    def describe(sounds: Audio) -> _Described:
        q = np.array([quality(sound, RATE).q for sound in sounds])
        return _Described(sounds, q, embed(sounds), cues(sounds), vggish(sounds) if vggish else None)

    real = describe(reference)
    originals = ("reference", reference) if train is None else ("train", train)
    rows = [_row(name, describe(sounds), real, originals) for name, sounds in sets]
    if train is not None:
        rows.append(_row("(train)", describe(train), real, None))
    rows.append(_row("(reference)", real, None, None if train is None else originals))
    if len(reference) >= 2 * MIN_SET_SIZE:
        shuffled = np.random.default_rng(0).permutation(len(reference))
        one, other = map(real.take, np.array_split(shuffled, 2))
        rows.append(_row("(floor)", one, other, ("other half", other.sounds)))
    return rows


def _row(
    name: str, judged: _Described, against: _Described | None, originals: tuple[str, Audio] | None
) -> Row:
    row: Row = {
        "name": name,
        "sounds": len(judged.sounds),
        "against": len(against.sounds) if against else None,
        "q_mean": judged.q.mean(),
        "q_min": judged.q.min(),
        "q_max": judged.q.max(),
        "fad_builtin": frechet_distance(judged.builtin, against.builtin) if against else None,
    }
    if judged.vggish is not None:
        other = against.vggish if against else None
        row["fad_vggish"] = None if other is None else frechet_distance(judged.vggish, other)
    precision, coverage = precision_and_coverage(judged.builtin, against.builtin) if against else (None, None)
    return row | {
        "kad": kad(judged.builtin, against.builtin) if against else None,
        "precision": precision,
        "coverage": coverage,
        "copies": near_copies(judged.sounds, originals[1]).mean() if originals else None,
        "copies_of": originals[0] if originals else None,
        "tail_noise_db": np.median(tail_noise_db(judged.sounds)),
        "steady_tones": (steady_tone_db(judged.sounds) > AUDIBLE_TONE_DB).mean(),
        **_classifier_figures(judged, against),
    }


def _classifier_figures(judged: _Described, against: _Described | None) -> Row:
    if against is None or min(len(judged.sounds), len(against.sounds)) < MIN_CLASSIFIED:
        return dict.fromkeys(("auc", "auc_low", "auc_high", "cues"))
    test = two_sample(judged.cues, against.cues)
    low, high = test.interval
    return {"auc": test.auc, "auc_low": low, "auc_high": high, "cues": "; ".join(test.giveaways) or None}


def near_copies(sounds: Audio, originals: Audio) -> np.ndarray:
    """For each of [n, length] `sounds`, whether it is one of `originals` at any gain, polarity and delay."""
    outlines = np.stack([_outline(_spectrum(original)) for original in originals])
    return np.array([_is_copy(_spectrum(sound), originals, outlines) for sound in sounds])


def _is_copy(spectrum: np.ndarray, originals: Audio, outlines: np.ndarray) -> bool:
    # By Cauchy-Schwarz, waveforms correlate no more than their outlines, so few pairs need the full test.
    bounds = outlines @ _outline(spectrum)
    suspects = np.argsort(-bounds)[: (bounds > COPY_CORRELATION).sum()]
    correlations = (fft.irfft(spectrum * _spectrum(originals[index]).conj()) for index in suspects)
    return any(np.abs(correlation).max() > COPY_CORRELATION for correlation in correlations)


def _spectrum(sound: Audio) -> np.ndarray:
    """Of the sound scaled to unit energy, and padded so that correlation does not wrap around."""
    return fft.rfft(sound / (np.linalg.norm(sound) or 1), 2 * fft.next_fast_len(len(sound), real=True))


def _outline(spectrum: np.ndarray) -> np.ndarray:
    """Magnitude by band, as a vector of about unit length."""
    bins = len(spectrum) - 1
    return np.sqrt(np.add.reduceat(np.abs(spectrum) ** 2, _band_starts(bins)) / bins)


@cache
def _band_starts(bins: int) -> np.ndarray:
    return np.unique(np.geomspace(1, bins, OUTLINE_BANDS).astype(int)) - 1
