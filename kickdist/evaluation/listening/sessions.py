"""Listeners at work. Everything that a browser is told comes from here, and names no condition."""

import logging
import secrets
import threading

import numpy as np
import soundfile

from kickdist.audio import RATE, Audio
from kickdist.audio.loudness import at_loudness
from kickdist.audio.writing import wav_bytes
from kickdist.errors import KickdistError
from kickdist.evaluation.listening.design import REFERENCE, draw_trials
from kickdist.evaluation.listening.study import SOUNDS, Answer, Listener, Study, sound_file
from kickdist.instrument.finishing import finish

log = logging.getLogger(__name__)

MAX_LISTENERS = 9999
NOISE_LEVEL = 1e-6
"""-120 dBFS. Fresh noise hides where a short file was padded with zeros, and that a pair is a repeat."""
LEVEL_SOUND_SECONDS = 0.75

Progress = dict[str, str | int | bool]


class BadRequest(KickdistError):
    """A request that a listener may be told the reason for refusing."""


class NotFound(BadRequest):
    """No such listener or pair."""


class Sessions:
    """Safe to share between threads. A change is on the disk before it is acknowledged."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._listeners = {listener.token: listener for listener in study.listeners()}
        self._lock = threading.Lock()

    def start(self, name: str) -> Progress:
        with self._lock:
            number = 1 + max((listener.number for listener in self._listeners.values()), default=0)
            if number > MAX_LISTENERS:
                raise BadRequest("This test has all the listeners that it can take.")
            trials = tuple(draw_trials(self._study.manifest.design, self._study.sizes, number))
            self._save(
                Listener(number=number, token=(token := secrets.token_hex(16)), name=name, trials=trials)
            )
        log.info("Listener %d has started.", number)
        return self.progress(token)

    def progress(self, token: str) -> Progress:
        listener = self._find(token)
        return {
            "token": token,
            "answered": len(listener.answers),
            "pairs": len(listener.trials),
            "commented": listener.comment is not None,
        }

    def answer(self, token: str, pair: int, answer: Answer) -> Progress:
        """The first answer to a pair stands, so a retry or a second tab does no harm."""
        with self._lock:
            listener = self._find(token, pair)
            if pair == len(listener.answers):
                self._save(listener := listener.model_copy(update={"answers": (*listener.answers, answer)}))
                if listener.finished:
                    log.info("Listener %d has finished.", listener.number)
        return self.progress(token)

    def debrief(self, token: str, comment: str, noticed: bool | None, changed: bool | None) -> Progress:
        """Keep the answers to the closing questions."""
        answers = {
            "comment": comment,
            "noticed_repeats": noticed,
            "changed_mind": changed if noticed else None,
        }
        with self._lock:
            self._save(self._find(token).model_copy(update=answers))
        return self.progress(token)

    def sound(self, token: str, pair: int, role: str) -> bytes:
        """A pair's `a`, `b` or `reference`, as a WAV file of one size and header for every sound."""
        trial, manifest = self._find(token, pair).trials[pair], self._study.manifest
        stimuli = {"a": trial.a, "b": trial.b}
        if manifest.reference:
            stimuli["reference"] = (REFERENCE, trial.a[1])
        if role not in stimuli:
            raise NotFound("That pair has no such sound.")
        path = sound_file(self._study.folder / SOUNDS, stimuli[role])
        try:
            with path.open("rb") as file:
                audio = soundfile.read(file, manifest.length, fill_value=0)[0]
        except (OSError, soundfile.SoundFileError) as error:
            raise KickdistError(f"{path} is missing or damaged. Restore it.") from error
        return wav_bytes(audio + np.random.default_rng().normal(0, NOISE_LEVEL, manifest.length))

    def level_sound(self) -> bytes:
        """A sound of no condition, as loud as they are, to set the volume by."""
        return wav_bytes(at_loudness(_plain_kick(), self._study.manifest.lufs))

    def _find(self, token: str, pair: int | None = None) -> Listener:
        listener = self._listeners.get(token)
        if listener is None:
            raise NotFound("This test does not know you. Reload the page to start it.")
        if pair is not None and not 0 <= pair <= min(len(listener.answers), len(listener.trials) - 1):
            raise NotFound("That pair is not yet, or not at all, in your test. Reload the page.")
        return listener

    def _save(self, listener: Listener) -> None:
        self._study.save(listener)
        self._listeners[listener.token] = listener


def _plain_kick() -> Audio:
    time = np.arange(0, LEVEL_SOUND_SECONDS, 1 / RATE)
    hertz = 55 + 200 * np.exp(-time / 0.025)
    return finish(np.sin(2 * np.pi * np.cumsum(hertz) / RATE) * np.exp(-time / 0.15))
