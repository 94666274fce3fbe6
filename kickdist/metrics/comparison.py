"""The table that compares sets of sounds with a reference set of real ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.metrics.artefacts import steady_tone_db, tail_noise_db
from kickdist.metrics.classifier import two_sample
from kickdist.metrics.copies import near_copies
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
