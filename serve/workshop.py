"""Training for the studio: the samples that a user uploads, and one run at a time in a process of its own."""

import logging
import os
import shutil
import subprocess
import tempfile
import threading
import uuid
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal

from kickdist.cluster import module_command
from kickdist.config import DataSettings
from kickdist.data.drums import DRUMS, drum_of
from kickdist.data.packs import Packs
from kickdist.data.selecting import Selection
from kickdist.errors import KickdistError
from kickdist.files import legible
from kickdist.models.modelfile import SUFFIX
from kickdist.training.run_folder import RunFolder
from serve.backend import Refusal
from serve.library import Library
from serve.scratch import scratch_folder

log = logging.getLogger("kickdist.serve")

MAX_FILES = 20_000
MAX_FILE_BYTES = 2_000_000_000
MAX_PACK_BYTES = 8_000_000_000
SETTINGS = ("train.evaluations=8", "train.evaluation_gap=0", "train.evaluation_sounds=32", "train.score=kad")
"""Frequent and cheap evaluations, since each brings sounds to play."""
NICENESS = 10

Status = Literal["preparing", "training", "finishing", "done", "failed", "cancelled"]


class Pack:
    """Loose files go into one zip, so their names are labels and never paths."""

    def __init__(self, parent: Path) -> None:
        self.id = uuid.uuid4().hex
        self.folder = parent / self.id
        self.folder.mkdir()
        self.files = self.bytes = 0
        self.zips: list[Path] = []
        self._left_out: list[str] = []
        self._loose: zipfile.ZipFile | None = None
        self._sealed, self._lock = False, threading.Lock()

    def add(self, file: Path, name: str) -> str | None:
        """Takes `file` over. Says why, if it is a zip that has to be left out."""
        name = name.replace("\0", "_")  # at which a zip would cut it off
        with self._lock:
            if self._sealed:
                raise Refusal(409, "This upload is complete. Start another.")
            self.files, self.bytes = self.files + 1, self.bytes + file.stat().st_size
            if self.files > MAX_FILES or self.bytes > MAX_PACK_BYTES:
                raise Refusal(413, f"An upload may have {MAX_FILES:,} files and {MAX_PACK_BYTES / 1e9:g} GB.")
            if name.lower().endswith(".zip"):
                return self._add_zip(file, name)
            if self._loose is None:
                self.zips.append(self.folder / "files.zip")
                self._loose = zipfile.ZipFile(self.zips[-1], "w")
            with file.open("rb") as source, self._loose.open(zipfile.ZipInfo(name), "w") as member:
                shutil.copyfileobj(source, member)
            return None

    def _add_zip(self, file: Path, name: str) -> str | None:
        drum = drum_of(name[:-4])  # all that is kept of its name
        path = file.rename(self.folder / f"{drum if drum in DRUMS else 'zip'}-{self.files}.zip")
        try:
            Packs.of([path]).listing()
        except KickdistError as error:
            self._left_out.append(str(error).replace(str(path), name))
            return self._left_out[-1]
        self.zips.append(path)
        return None

    def seal(self) -> None:
        with self._lock:
            self._sealed = True
            if self._loose:
                self._loose.close()

    def kinds(self) -> dict[str, int]:
        """Files by what their names say. No more can be added after this."""
        self.seal()
        try:
            counts = Selection(DataSettings(folder=tuple(self.zips))).counts()
        except KickdistError as error:
            raise KickdistError(self.anonymous(str(error))) from error
        if not counts:
            raise KickdistError(
                " ".join(["There are no audio files in what was dropped.", *self._left_out[:3]])
            )
        return counts

    def anonymous(self, message: str) -> str:
        """Without the paths of this machine."""
        for path in (", ".join(map(str, self.zips)), *map(str, self.zips), str(self.folder)):
            message = message.replace(path, "your samples") if path else message
        return legible(message)

    def discard(self) -> None:
        self.seal()
        shutil.rmtree(self.folder, ignore_errors=True)


class Training:
    def __init__(self, pack: Pack, flags: Sequence[str], name: str, library: Library) -> None:
        self.pack, self.name, self.message = pack, name, ""
        self._run = RunFolder(Path(tempfile.mkdtemp(prefix="run-", dir=pack.folder)))
        self._log = self._run.path.with_suffix(".log")
        self._ended: Status | None = None
        paths = [*(f"--data={path}" for path in pack.zips), f"--out={self._run.path}"]
        command = [
            *module_command("serve.trainer"),
            "train",
            *paths,
            *flags,
            *(f"--set={each}" for each in SETTINGS),
        ]
        # It leaves a core to the pads, and its cache goes with the upload.
        own = {"OMP_NUM_THREADS": str(max((os.cpu_count() or 1) - 1, 1)), "KICKDIST_CACHE": str(pack.folder)}
        with self._log.open("wb") as output:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=os.environ | own
            )
        with suppress(AttributeError, OSError):  # Windows has no priorities of this kind
            os.setpriority(os.PRIO_PROCESS, self._process.pid, NICENESS)
        self._watcher = threading.Thread(target=self._watch, args=(library,), daemon=True)
        self._watcher.start()

    @property
    def is_active(self) -> bool:
        return self._ended is None

    def state(self) -> tuple[Status, float, int]:
        """With the share that is done, and the step of the newest sounds."""
        records = self._run.records()
        progress = records[-1]["progress"] if records else 0.0
        heard = max((each["step"] for each in records if each["kind"] == "evaluation"), default=0)
        status = self._ended or ("finishing" if progress >= 1 else "training" if records else "preparing")
        return status, progress, heard

    def sample(self, step: int, index: int) -> Path:
        return self._run.samples / f"step-{step:09d}" / f"{index}.wav"

    def cancel(self) -> None:
        """Nothing of it is kept, so there is no need to let it save."""
        if self._process.poll() is None:
            self._ended = "cancelled"
            self._process.kill()
        self._watcher.join()

    def _watch(self, library: Library) -> None:
        with self._process:  # closes its pipe afterwards
            status = self._process.wait()
        try:
            if status == 0:
                self._keep(library)
                self._ended = "done"
            elif self._ended is None:
                last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise KickdistError(last.removeprefix("Error: ") if status > 0 else "Training was killed.")
        except (KickdistError, OSError) as error:
            self.message, self._ended = self.pack.anonymous(str(error)), "failed"

    def _keep(self, library: Library) -> None:
        """If the library fails, the model is served from beside the uploads, which may come and go."""
        file = self._run.best.rename(self.pack.folder.with_name(self._run.path.name + SUFFIX))
        try:
            self.name = library.add(file, self.name)
        except KickdistError as error:
            self.name = library.lend(file, self.name)
            advice = f"{self.name} could not be saved, so download it before the studio stops."
            self.message = legible(f"{advice} {error}")
            log.warning("%s", self.message)
        else:
            file.unlink()


class Workshop:
    """It holds one upload and one training, which may be of the upload before."""

    def __init__(self, library: Library) -> None:
        self.library, self._lock = library, threading.Lock()
        self._scratch = ExitStack()
        self.folder = self._scratch.enter_context(scratch_folder())
        self._packs: dict[str, Pack] = {}
        self.training: Training | None = None

    def new_pack(self) -> Pack:
        with self._lock:
            for old in list(self._packs.values()):
                if not (self.training and self.training.pack is old):
                    self._packs.pop(old.id).discard()
            pack = Pack(self.folder)
            self._packs[pack.id] = pack
            return pack

    def pack(self, identity: str) -> Pack:
        if identity not in self._packs:
            raise Refusal(404, "That upload is gone. Drop the samples again.", "pack")
        return self._packs[identity]

    def train(self, pack: Pack, flags: Sequence[str], name: str) -> None:
        with self._lock:
            if self.training and self.training.is_active:
                raise Refusal(409, f"{self.training.name} is still training. Wait for it, or cancel it.")
            self.library.require_writable()
            self.training = Training(pack, flags, name, self.library)

    def close(self) -> None:
        if self.training:
            self.training.cancel()
        for pack in self._packs.values():
            pack.discard()
        self._scratch.close()
