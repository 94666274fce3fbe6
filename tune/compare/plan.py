"""What is compared, and on what terms."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from kickdist.config import Config
from kickdist.data.corpus import load_corpus
from kickdist.errors import KickdistError, unknown
from kickdist.evaluation.evaluate import MAX_SOUNDS
from kickdist.inference.request import check_integer
from kickdist.metrics.distances import MIN_SET_SIZE
from kickdist.models.presets import resolve
from kickdist.models.registry import PRESETS
from kickdist.training.run_folder import MAY_CHANGE

DEFAULT_ENTRIES = (
    "wavegan-unlayered",
    "wavegan",
    "wavegan-alpha",
    "wavegan-eta",
    "specgan",
    "pgan-magif",
    "pgan-complex",
    "pgan-waveform",
    "wavenet",
    "wavernn",
    "fast",
)
ADDED_ENTRIES = {"pgan-waveform"}
"""Defaults that the first release lacked. A comparison that it started does not take them on unasked."""
UNLAYERED = "-unlayered"
"""An entry is a preset, or with this ending that preset without layering."""
DEFAULT_MINUTES = 10
OWN_FLAGS = {"preset": "--presets", "out": "--out", "data.folder": "--data"}
"""Settings that `--set` must leave to the comparison."""


class Plan(BaseModel):
    data: Path
    reference: Path
    entries: list[str]
    settings: dict[str, Any]
    """What every entry gets on top of its preset, by dotted key. The budget is among them."""
    sounds: int
    """Drawn from each model to judge it."""
    vggish: bool = False

    def config(self, entry: str, out: Path | None = None) -> Config:
        preset = entry.removesuffix(UNLAYERED)
        own = {"preset": preset, "data.folder": self.data, "out": out}
        layering = {"layering.share": 0.0} if preset != entry else {}
        # The table has no use for the latent controls, which take time to fit.
        return resolve({"latent.sounds": 0}, self.settings, own, layering)

    def terms(self) -> dict[str, Any]:
        """All that must stay the same for a comparison to resume. Entries may be added."""
        return {
            **{key: value for key, value in self.settings.items() if key not in MAY_CHANGE},
            "-n": self.sounds,
            "--vggish": self.vggish,
            "the fingerprint of --data": load_corpus(self.data).fingerprint,
            "the fingerprint of --reference": load_corpus(self.reference, minimum=MIN_SET_SIZE).fingerprint,
        }

    def budget(self) -> str:
        steps = self.settings.get("train.steps")
        return f"{steps:,} steps" if steps else f"{self.settings['train.minutes']:g} minutes"

    def check(self, out: Path) -> None:
        """Find every mistake that can be found before hours are spent."""
        check_integer("-n", self.sounds, MIN_SET_SIZE, MAX_SOUNDS)
        for folder in (self.data, self.reference):
            if out.resolve().is_relative_to(folder.resolve()):
                raise KickdistError(f"{out} lies inside {folder}, which its samples would join. Move --out.")
        for entry in self.entries:
            if entry.removesuffix(UNLAYERED) not in PRESETS:
                raise unknown("preset", entry, dict.fromkeys([*DEFAULT_ENTRIES, *PRESETS]))
            try:
                self.config(entry)
            except KickdistError as error:
                raise KickdistError(f"For {entry}: {error}") from error


def entry_names(words: Sequence[str], earlier: Sequence[str] = ()) -> list[str]:
    """Those in `words`, or else the defaults. `earlier` are the entries that the folder already has."""
    names = [name for word in words for name in word.replace(",", " ").split()]
    absent = set(DEFAULT_ENTRIES).difference(earlier)
    defaults = [name for name in DEFAULT_ENTRIES if name in earlier or not absent <= ADDED_ENTRIES]
    return list(dict.fromkeys(names or defaults))


def shared_settings(assigned: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """`--set`, then those `flags` that were given. Size, seed and budget are always spelt out."""
    for key in assigned.keys() & OWN_FLAGS.keys():
        raise KickdistError(f"Use {OWN_FLAGS[key]} in place of --set {key}.")
    given = {key: value for key, value in flags.items() if value is not None}
    settings = {"size": "small", "seed": 0} | assigned | given
    if {"train.steps", "train.minutes"} <= settings.keys():
        raise KickdistError("Give the budget with either --minutes or --steps.")
    return settings if "train.steps" in settings else {"train.minutes": DEFAULT_MINUTES} | settings
