"""The bridge's socket, which talks to this machine only."""

import logging
import socket
from contextlib import suppress
from typing import Self

from kickdist.errors import KickdistError
from serve.osc.packets import Message, encode

log = logging.getLogger("kickdist.osc")

LOOPBACK = "127.0.0.1"
MAX_PACKET_BYTES = 65535
BUFFER_BYTES = 2**22
"""A full buffer drops the newest packets, which are the ones that count. The system may grant less."""
PATIENCE_SECONDS = 0.1


class Link:
    """Peers are known by their ports alone, so that no message can steer a reply off the machine."""

    def __init__(self, port: int) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((LOOPBACK, port))
        except OSError as error:
            self._socket.close()
            raise KickdistError(
                f"Cannot listen on UDP port {port}: {error.strerror}. Choose another --port."
            ) from error
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        self._socket.settimeout(PATIENCE_SECONDS)
        self.address: tuple[str, int] = self._socket.getsockname()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._socket.close()

    def receive(self) -> tuple[bytes, int] | None:
        """A packet and its sender's port, or None if none comes soon."""
        try:
            packet, (_, port) = self._socket.recvfrom(MAX_PACKET_BYTES)
        except (TimeoutError, ConnectionResetError):  # Windows reports here that a reply found nobody.
            return None
        return packet, port

    def send(self, message: Message, port: int) -> None:
        try:
            self._socket.sendto(encode(message), (LOOPBACK, port))
        except OSError as error:
            log.warning("Cannot send %s to port %d: %s.", message.address, port, error.strerror or error)
