"""From models and folders to a study, whose sounds differ in nothing but how they sound."""

import itertools
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from kickdist.audio import Audio
from kickdist.audio.finding import find_audio
from kickdist.audio.loudness import at_loudness, momentary_lufs
from kickdist.audio.reading import read
from kickdist.audio.shaping import one_shot
from kickdist.audio.writing import write_wav
from kickdist.errors import KickdistError
from kickdist.evaluation.listening.design import SOUNDS_RANGE, Design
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
from kickdist.inference.finishing import finish
from kickdist.metrics.quality import quality
from kickdist.reports.tables import printable

log = logging.getLogger(__name__)

LOUDEST_LUFS = -18.0
"""A test is never louder than this, however dense its sounds."""

Stream = Iterator[tuple[str, Audio]]
"""Sounds, each after its origin."""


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
    checksums, streams = zip(*(_open(source, design) for source in design.sources), strict=True)
    with exclusive(folder), TemporaryDirectory(PARTIAL_SUFFIX, ".", folder) as temporary:
        sets = [_gather(*each, design) for each in zip(design.sources, streams, strict=True)]
        # Of two like sounds, listeners prefer the louder. All peak alike, so the quietest sets the level.
        lufs = min(LOUDEST_LUFS, *(momentary_lufs(audio) for sounds in sets for audio in sounds.values()))
        partial, conditions = Path(temporary, SOUNDS), []
        for place, (name, sounds) in enumerate(zip(short_names(design.sources), sets, strict=True)):
            for index, audio in enumerate(sounds.values()):
                write_wav(sound_file(partial, (place, index)), at_loudness(audio, lufs))
            scored = tuple(Sound(origin=origin, q=quality(audio).q) for origin, audio in sounds.items())
            conditions.append(Condition(name=name, checksum=checksums[place], sounds=scored))
        manifest = Manifest(design=design, lufs=lufs, conditions=tuple(conditions))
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


def _open(source: str, design: Design) -> tuple[str | None, Stream]:
    from kickdist.inference.loading import is_audio_folder, load  # A study that exists needs no torch.

    if is_audio_folder(source):
        paths = find_audio(Path(source))
        shuffled = [paths[index] for index in np.random.default_rng(design.seed).permutation(len(paths))]
        return None, _read_each(Path(source), shuffled)
    model = load(source)
    sounds = model.sounds(model.request(design.seed), design.sounds)
    return model.checksum, ((f"seed {sound.request.seed}", sound.audio) for sound in sounds)


def _read_each(folder: Path, paths: Sequence[Path]) -> Stream:
    for path in paths:
        try:
            audio = read(path)
        except KickdistError as error:
            log.warning("Skipped: %s", error)
        else:
            yield path.relative_to(folder).as_posix(), audio


def _gather(source: str, stream: Stream, design: Design) -> dict[str, Audio]:
    """Real sounds are finished as a model's are, so that no onset, length or offset gives them away."""
    log.info("Preparing %s.", source)
    sounds = {origin: finish(one_shot(audio)) for origin, audio in itertools.islice(stream, design.sounds)}
    if len(sounds) < SOUNDS_RANGE[0]:
        raise KickdistError(
            f"Too few usable sounds in {source}: found {len(sounds)}, need at least {SOUNDS_RANGE[0]}."
        )
    places = [place for comparison in design.comparisons() for place in comparison]
    if len(sounds) < 2 * design.pairs * places.count(design.sources.index(source)) / len(places):
        log.warning(
            "Only %d sounds from %s: a listener will meet some in several pairs.", len(sounds), source
        )
    return sounds
