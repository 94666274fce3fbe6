"""From models and folders to a study, whose sounds differ in nothing but how they sound."""

import logging
import os
import posixpath
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np

from kickdist.audio import RATE, Audio
from kickdist.audio.finding import find_audio
from kickdist.audio.loudness import at_loudness, momentary_lufs
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot, onset, without_padding
from kickdist.audio.writing import write_wav
from kickdist.errors import KickdistError
from kickdist.evaluation.listening.design import REFERENCE, SECONDS_RANGE, SOUNDS_RANGE, Design
from kickdist.evaluation.listening.study import (
    MANIFEST,
    SOUNDS,
    Condition,
    Manifest,
    Sound,
    Study,
    sound_file,
    write_stored,
)
from kickdist.files import PARTIAL_SUFFIX, exclusive
from kickdist.instrument.finishing import FADE_SECONDS, finish
from kickdist.metrics.quality import quality
from kickdist.reports.tables import printable

if TYPE_CHECKING:
    from kickdist.inference.model import Model

log = logging.getLogger(__name__)

LOUDEST_LUFS = -18.0
"""A test is never louder than this, however dense its sounds."""
MOST_SAMPLES = SECONDS_RANGE[1] * RATE
FEW_SOUNDS = "Only %d sounds from %s: a listener will meet some in several pairs."

Sounds = dict[str, Audio]
"""By origin."""


class Folder:
    """A source of sound files. An origin is a path within it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.origins = [file.relative_to(path).as_posix() for file in find_audio(path)]
        self._named = {posixpath.splitext(origin)[0]: origin for origin in self.origins}
        self._named |= {origin: origin for origin in self.origins}

    def namesake(self, origin: str) -> str:
        """The origin here that differs from `origin` at most in its ending, or else an empty text."""
        return self._named.get(origin) or self._named.get(posixpath.splitext(origin)[0], "")

    def read(self, origin: str) -> Audio:
        audio = read(self.path / origin)
        return audio[onset(audio) :][: MOST_SAMPLES + 1].copy()  # one more, so that a cut is still faded

    def draw(self, origins: Sequence[str], design: Design) -> Sounds:
        """As many of `origins` as the design asks for, at random. Unreadable ones are passed over."""
        sounds: Sounds = {}
        for index in np.random.default_rng(design.seed).permutation(len(origins)):
            try:
                sounds[origins[index]] = self.read(origins[index])
            except KickdistError as error:
                log.warning("Skipped: %s", error)
            if len(sounds) == design.sounds:
                break
        if len(sounds) < SOUNDS_RANGE[0]:
            raise KickdistError(
                f"Too few usable sounds in {self.path}: found {len(sounds)}, need at least {SOUNDS_RANGE[0]}."
            )
        return sounds


def open_or_prepare(folder: Path, options: Mapping[str, object]) -> Study:
    """The study in `folder`, made first if there is none. `options` holds the fields of `Design` given."""
    design = Design.model_validate(options)
    if not os.path.lexists(folder / MANIFEST):
        return prepare(folder, design)
    study = Study.open(folder)
    for option in options:
        if (stored := getattr(study.manifest.design, option)) != getattr(design, option):
            raise KickdistError(
                f"The test in {folder} was made with {option} {stored!r}. "
                "Give only --out to continue it, or choose another --out."
            )
    return study


def prepare(folder: Path, design: Design) -> Study:
    design.check()
    if any(folder.glob("[!.]*")):
        raise KickdistError(f"{folder} holds other files. Choose a new or empty folder for --out.")
    # Every source is opened before any is read, so that a mistake shows at once.
    sources = [_open(source) for source in design.sources]
    models = {place: source for place, source in enumerate(sources) if not isinstance(source, Folder)}
    names = dict(enumerate(short_names(design.sources))) | {REFERENCE: "reference"}
    with exclusive(folder), TemporaryDirectory(PARTIAL_SUFFIX, ".", folder) as temporary:
        sets = _gather(sources, design)
        length = _common_length(design, list(models.values()), sets.values())
        # Real sounds are finished as a model's are, so that no onset, length or offset gives them away.
        for sounds in sets.values():
            sounds.update((origin, finish(one_shot(audio, length))) for origin, audio in sounds.items())
        # Of two like sounds, listeners prefer the louder. All peak alike, so the quietest sets the level.
        lufs = min(
            LOUDEST_LUFS, *(momentary_lufs(each) for sounds in sets.values() for each in sounds.values())
        )
        partial, conditions = Path(temporary, SOUNDS), {}
        for place, sounds in sets.items():
            for index, audio in enumerate(sounds.values()):
                write_wav(sound_file(partial, (place, index)), at_loudness(audio, lufs))
            scored = tuple(Sound(origin=origin, q=quality(audio).q) for origin, audio in sounds.items())
            checksum = models[place].checksum if place in models else None
            conditions[place] = Condition(name=names[place], checksum=checksum, sounds=scored)
        reference = conditions.pop(REFERENCE, None)
        manifest = Manifest(
            design=design,
            lufs=lufs,
            conditions=tuple(conditions.values()),
            length=length,
            reference=reference,
        )
        partial.rename(folder / SOUNDS)
        write_stored(folder / MANIFEST, manifest)
    return Study(folder, manifest)


def short_names(sources: Sequence[str]) -> list[str]:
    """As little of the end of each path as tells it from the others."""
    paths = [Path(source).parts for source in sources]

    def shortest(source: str, parts: tuple[str, ...]) -> str:
        for depth in range(1, len(parts) + 1):
            if sum(other[-depth:] == parts[-depth:] for other in paths) == 1:
                return Path(*parts[-depth:]).as_posix()
        return source

    return [printable(name) for name in map(shortest, sources, paths)]


def _open(source: str) -> "Folder | Model":
    from kickdist.inference.loading import is_audio_folder, load  # A study that exists needs no torch.

    return Folder(Path(source)) if is_audio_folder(source) else load(source)


def _gather(sources: Sequence["Folder | Model"], design: Design) -> dict[int, Sounds]:
    """The sounds of each condition, as they come."""
    references = (
        None if design.reference is None else _references(Folder(Path(design.reference)), sources, design)
    )
    sets = {} if references is None else {REFERENCE: references}
    for place, (name, source) in enumerate(zip(design.sources, sources, strict=True)):
        log.info("Preparing %s.", name)
        if references is not None:
            sets[place] = {origin: _version(source, origin, audio) for origin, audio in references.items()}
        elif isinstance(source, Folder):
            sets[place] = source.draw(source.origins, design)
        else:
            made = source.sounds(source.request(design.seed), design.sounds)
            sets[place] = {f"seed {sound.request.seed}": sound.audio for sound in made}
        places = [each for comparison in design.comparisons() for each in comparison]
        if references is None and len(sets[place]) < 2 * design.pairs * places.count(place) / len(places):
            log.warning(FEW_SOUNDS, len(sets[place]), name)
    return sets


def _references(folder: Folder, sources: Sequence["Folder | Model"], design: Design) -> Sounds:
    """Sounds of `folder` of which every other folder has a version."""
    origins = folder.origins
    for source in sources:
        if isinstance(source, Folder):
            origins = [origin for origin in origins if source.namesake(origin)]
            if len(origins) < SOUNDS_RANGE[0] <= len(folder.origins):
                raise KickdistError(
                    f"Too few files in {source.path} are named as in {folder.path} and the other folders. "
                    "With --reference, a folder must hold versions of its sounds, under the same names."
                )
    sounds = folder.draw(origins, design)
    if len(sounds) < design.pairs:
        log.warning(FEW_SOUNDS, len(sounds), folder.path)
    return sounds


def _version(source: "Folder | Model", origin: str, reference: Audio) -> Audio:
    """A folder's file of the same name, or a model's reconstruction."""
    if isinstance(source, Folder):
        return source.read(source.namesake(origin))
    return source.sound(source.request(0, source=source.invert(reference))).audio


def _common_length(design: Design, models: Sequence["Model"], sets: Iterable[Sounds]) -> int:
    """Shorter sounds are padded to it, so that the page cannot show which ends first."""
    if design.seconds is not None:
        return round(design.seconds * RATE)
    if models:
        return max(model.length for model in models)
    longest = max(len(without_padding(audio)) for sounds in sets for audio in sounds.values())
    return min(longest + round(FADE_SECONDS * RATE), MOST_SAMPLES)
