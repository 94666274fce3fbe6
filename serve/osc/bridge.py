"""Messages in, sounds out. One thread takes in every message while another renders the newest settings."""

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from kickdist.errors import KickdistError
from kickdist.export.writing import file_name, files_of
from kickdist.inference.model import Model
from kickdist.inference.request import Request, check_integer
from kickdist.metrics.notes import announce_note, note_hz
from kickdist.reports.tables import printable
from serve.osc.folder import SoundFolder
from serve.osc.packets import Message, decode
from serve.osc.panel import Panel, describe, describe_edits, whole
from serve.osc.udp import PATIENCE_SECONDS, Link

log = logging.getLogger("kickdist.osc")

MAX_CLIENTS = 256
"""Beyond this, the settings of the one that has been quiet for longest are forgotten."""
SETTLE_SECONDS = 0.003
"""Lets the messages of one gesture, such as a pad's x and y, arrive before any is rendered."""
MAX_ERROR_LENGTH = 400
REPLIES = ("sound", "error", "model")
"""How the bridge's own addresses begin. It never answers these, or an echo would go round for ever."""


@dataclass
class Client:
    panel: Panel
    reply_port: int
    has_panel: bool = False
    """It has asked for a description, so it takes replies other than sounds."""


class Bridge:
    """Each sending port is a client with settings of its own, so that tracks do not disturb each other."""

    def __init__(self, model: Model, folder: SoundFolder, link: Link, reply_port: int | None = None) -> None:
        self._model, self._folder, self._link = model, folder, link
        self._reply_port = None if reply_port is None else self._checked_port(reply_port)
        self._clients: dict[int, Client] = {}  # by the sender's port, the latest last
        self._waiting: dict[int, Client] = {}  # those that are owed a sound, in turn
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        model.render([model.request(0)])  # The first pass of a network is slow.

    def run(self) -> None:
        """Serve until `stop` or Ctrl-C."""
        listener = threading.Thread(target=self._listen, name="osc", daemon=True)
        listener.start()
        try:
            while not self._stopped.is_set():
                if job := self._next_job():
                    self._answer(*job)
        finally:
            self.stop()
            listener.join()

    def stop(self) -> None:
        self._stopped.set()

    def _listen(self) -> None:
        try:
            while not self._stopped.is_set():
                if received := self._link.receive():
                    self._take(*received)
        finally:
            self.stop()

    def _take(self, packet: bytes, sender: int) -> None:
        with self._changed:
            client = self._client(sender)
            try:
                for message in decode(packet):
                    self._obey(message, sender, client)
            except Exception as error:
                self._complain(error, client.reply_port)

    def _client(self, sender: int) -> Client:
        client = self._clients.pop(sender, None) or Client(Panel(self._model), self._reply_port or sender)
        self._clients[sender] = client
        if len(self._clients) > MAX_CLIENTS:
            quietest = next(iter(self._clients))
            del self._clients[quietest]
            self._waiting.pop(quietest, None)
        return client

    def _obey(self, message: Message, sender: int, client: Client) -> None:
        if message.address == "/reply":
            if len(message.arguments) != 1:
                raise KickdistError("/reply takes one value: a port on this machine.")
            client.reply_port = self._checked_port(whole("The reply port", message.arguments[0]))
        elif message.address == "/describe":
            client.has_panel = True
            for reply in describe_edits() if message.arguments == ("edits",) else describe(self._model):
                self._link.send(reply, client.reply_port)
        elif message.address.split("/")[1] not in REPLIES:
            before = client.panel.note
            client.panel.apply(message)
            if (note := client.panel.note) and note != before:
                self._report_note(note, client)
            self._waiting[sender] = client
            self._changed.notify()

    def _report_note(self, note: str, client: Client) -> None:
        """Hosts disagree on the octaves' numbers, so the frequency says which note it is."""
        announce_note(note)
        if client.has_panel:
            self._link.send(Message("/model/note", (note, note_hz(note))), client.reply_port)

    def _checked_port(self, port: int) -> int:
        check_integer("The reply port", port, 1, 65535)
        if port == self._link.address[1]:
            raise KickdistError(f"The reply port must differ from the bridge's own, {port}.")
        return port

    def _next_job(self) -> tuple[Request, int] | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting, PATIENCE_SECONDS):
                return None
        time.sleep(SETTLE_SECONDS)
        with self._changed:
            if not self._waiting:
                return None
            client = self._waiting.pop(next(iter(self._waiting)))
            return client.panel.request, client.reply_port

    def _answer(self, request: Request, port: int) -> None:
        try:
            sound = self._model.sound(request)
            files = files_of(self._model, sound, name := file_name(self._model, request.seed))
            path, *others = self._folder.add_all(files)
        except Exception as error:
            self._complain(error, port)
        else:
            for extra, other in zip(list(files)[1:], others, strict=True):
                kind = Path(extra.removeprefix(Path(name).stem)[1:]).stem  # tone, click, noise or patch
                self._link.send(Message(f"/sound/{kind}", (other.as_posix(),)), port)
            self._link.send(Message("/sound", (path.as_posix(),)), port)

    def _complain(self, error: Exception, port: int) -> None:
        """No fault ends the bridge, which may be in the middle of a performance."""
        if isinstance(error, KickdistError):
            text = str(error)
        else:
            log.warning("Unexpected %s: %s", type(error).__name__, printable(str(error)))
            text = "The bridge failed. Its terminal says why."
        self._link.send(Message("/error", (printable(text)[:MAX_ERROR_LENGTH],)), port)
