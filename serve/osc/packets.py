"""Between UDP packets and OSC messages. Stricter than python-osc, which guesses at what is broken."""

from collections.abc import Iterator
from typing import NamedTuple

from pythonosc import osc_message, osc_message_builder
from pythonosc.parsing import osc_types

from kickdist.errors import KickdistError
from kickdist.files import legible

Argument = int | float | str

TYPE_TAGS = "ihfds"
"""Whole numbers and floats of 32 and 64 bits, and strings."""
BUNDLE = b"#bundle\0"
BUNDLE_HEADER_BYTES = 16  # with the time tag, which is ignored


class Message(NamedTuple):
    address: str
    arguments: tuple[Argument, ...] = ()


class Malformed(KickdistError):
    def __str__(self) -> str:
        return f"Malformed OSC packet: {self.args[0]}."


def encode(message: Message) -> bytes:
    builder = osc_message_builder.OscMessageBuilder(message.address)
    for argument in message.arguments:
        builder.add_arg(legible(argument) if isinstance(argument, str) else argument)
    return builder.build().dgram


def decode(packet: bytes) -> list[Message]:
    """The messages of a packet in order, out of bundles of any depth. One broken part refuses them all."""
    messages, parts = [], [packet]
    while parts:
        part = parts.pop()
        if part.startswith(BUNDLE):
            parts.extend(reversed(list(_elements(part))))
        else:
            messages.append(_message(part))
    return messages


def _elements(bundle: bytes) -> Iterator[bytes]:
    """Not `OscBundle`, which never returns from an element of negative size."""
    start = BUNDLE_HEADER_BYTES
    while start < len(bundle):
        size = int.from_bytes(bundle[start : start + 4], "big")
        yield bundle[start + 4 : start + 4 + size]
        start += 4 + size
    if start != len(bundle):
        raise Malformed("a bundle is cut short")


def _message(part: bytes) -> Message:
    if not part.startswith(b"/"):
        raise Malformed("it starts with neither an address nor #bundle")
    try:
        address, end = osc_types.get_string(part, 0)
        if end == len(part):  # Old clients leave out an empty list of types.
            return Message(address)
        tags = osc_types.get_string(part, end)[0].removeprefix(",")
        if not set(tags) <= set(TYPE_TAGS):
            raise KickdistError(f"Only numbers and strings are understood, not the OSC types {tags!r}.")
        arguments = osc_message.OscMessage(part).params
    except (osc_types.ParseError, osc_message.ParseError, UnicodeDecodeError) as error:
        raise Malformed("a message is cut short, or its text is broken") from error
    # python-osc reads a missing float as zero, which building the message again shows.
    builder = osc_message_builder.OscMessageBuilder(address)
    for argument, tag in zip(arguments, tags, strict=True):
        builder.add_arg(argument, tag)
    if builder.build().size != len(part):
        raise Malformed("a message's length does not fit its types")
    return Message(address, tuple(arguments))
