"""The folder of a listening test: `study.json`, `sounds/`, and a file for each listener."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from pydantic import ValidationError

from kickdist.config import Settings
from kickdist.errors import KickdistError
from kickdist.evaluation.listening.design import Design, Side, Stimulus, Trial
from kickdist.files import write_file

FORMAT_VERSION = 2
"""Version 2 added the length, the reference and the questions on repeats."""
VERSION_1_LENGTH = 32768
MANIFEST = "study.json"
SOUNDS = "sounds"
LISTENERS = "listeners"


class Versioned(Settings):
    format_version: int = FORMAT_VERSION


class Sound(Settings):
    origin: str
    """A file in the source folder, or a model's seed."""
    q: float


class Condition(Settings):
    name: str
    checksum: str | None
    """Of a model's weights."""
    sounds: tuple[Sound, ...]


class Manifest(Versioned):
    design: Design
    lufs: float
    conditions: tuple[Condition, ...]
    length: int = VERSION_1_LENGTH
    """Samples in every sound."""
    reference: Condition | None = None


class Answer(Settings):
    choice: Side
    seconds: float


class Listener(Versioned):
    number: int
    token: str
    """What a browser knows its listener by."""
    name: str
    trials: tuple[Trial, ...]
    answers: tuple[Answer, ...] = ()
    """To the first trials, in their order."""
    comment: str | None = None
    """What they listened for. None until they have sent the closing questions, which are all optional."""
    noticed_repeats: bool | None = None
    changed_mind: bool | None = None
    """Whether they knowingly chose otherwise in a repeat. Only those who noticed any are asked."""

    @property
    def finished(self) -> bool:
        return len(self.answers) == len(self.trials)

    def choices(self) -> list[tuple[Trial, Stimulus, Stimulus]]:
        """Each answered trial, with the sound that won and the one that lost."""
        return [
            (trial, trial.a, trial.b) if answer.choice == "a" else (trial, trial.b, trial.a)
            for trial, answer in zip(self.trials, self.answers, strict=False)
        ]


@dataclass(frozen=True)
class Study:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> Self:
        if not (folder / MANIFEST).exists():
            raise KickdistError(f"{folder} holds no listening test. Start one with two models or folders.")
        return cls(folder, _read(folder / MANIFEST, Manifest))

    @property
    def sizes(self) -> list[int]:
        return [len(condition.sounds) for condition in self.manifest.conditions]

    def q(self, stimulus: Stimulus) -> float:
        return self.manifest.conditions[stimulus[0]].sounds[stimulus[1]].q

    def listeners(self) -> list[Listener]:
        return [self._listener(path) for path in sorted((self.folder / LISTENERS).glob("[0-9]*.json"))]

    def save(self, listener: Listener) -> None:
        write_stored(self._file_of(listener), listener)

    def _file_of(self, listener: Listener) -> Path:
        return self.folder / LISTENERS / f"{listener.number:04d}.json"

    def _listener(self, path: Path) -> Listener:
        listener, sizes = _read(path, Listener), dict(enumerate(self.sizes))
        if path != self._file_of(listener):
            raise KickdistError(f"{path} is a copy of {self._file_of(listener).name}. Move it away.")
        stimuli = (stimulus for trial in listener.trials for stimulus in (trial.a, trial.b))
        if not all(0 <= sound < sizes.get(condition, 0) for condition, sound in stimuli):
            raise KickdistError(f"{path} belongs to another listening test. Move it away.")
        return listener


def sound_file(sounds: Path, stimulus: Stimulus) -> Path:
    return sounds / f"{stimulus[0] + 1}-{stimulus[1]:04d}.wav"


def write_stored(path: Path, stored: Versioned) -> None:
    write_file(path, json.dumps(stored.model_dump() | {"format_version": FORMAT_VERSION}) + "\n")


Kind = TypeVar("Kind", bound=Versioned)


def _read(path: Path, kind: type[Kind]) -> Kind:
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise KickdistError(f"{path} is from a newer kickdist. Upgrade kickdist.")
        return kind.model_validate(content)
    except OSError as error:
        raise KickdistError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValidationError, ValueError, KeyError, TypeError) as error:
        raise KickdistError(f"{path} is damaged. Restore it, or move it away.") from error
