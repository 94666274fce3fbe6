"""What the studio, the service and the listening test need to be on HTTP."""

import asyncio
import errno
import ipaddress
import socket
import time
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

from kickdist.errors import KickdistError

Receive = Callable[[], Awaitable[MutableMapping[str, Any]]]


class TooLarge(Exception):
    """A body that is over its limit."""


def listen(host: str, port: int) -> socket.socket:
    """Callers that come early wait in its backlog."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:  # the latter for a name that cannot be encoded
        if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
            raise KickdistError(f"Port {port} is taken or reserved. Choose another with --port.") from error
        raise KickdistError(
            f"Cannot listen on {host!r}. Give an address of this machine for --host."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a short answer can wait 40 ms
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def limited(receive: Receive, declared: str | None, most_bytes: int, seconds: float) -> Receive:
    """An ASGI `receive` that raises `TooLarge` or TimeoutError.

    A `declared` length is refused unread, and a chunked body at the chunk that passes the limit.
    """
    if declared and declared.isdecimal() and float(declared) > most_bytes:
        raise TooLarge
    received, deadline = 0, time.monotonic() + seconds

    async def within_limits() -> MutableMapping[str, Any]:
        nonlocal received
        async with asyncio.timeout(deadline - time.monotonic()):
            message = await receive()
        if (received := received + len(message.get("body", b""))) > most_bytes:
            raise TooLarge
        return message

    return within_limits
