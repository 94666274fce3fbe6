"""The chunks of WAV and AIFF files."""

from typing import Literal

FILE_HEADER_BYTES = 12
CHUNK_HEADER_BYTES = 8
MAX_CHUNKS = 256
"""Real files have a dozen. The limit ends the walk through a file of zeros."""

_FORMS: dict[bytes, tuple[bytes, Literal["little", "big"]]] = {
    b"RIFF": (b"WAVE", "little"),
    b"FORM": (b"AIF", "big"),
}


def find_chunk(content: bytes, name: bytes, container: bytes = b"RIFF") -> slice | None:
    """Where the body of chunk `name` lies according to its header, if `content` is a WAV file with one.

    With the container `FORM`, the same for an AIFF file.
    """
    form, order = _FORMS[container]
    if not (content.startswith(container) and content.startswith(form, CHUNK_HEADER_BYTES)):
        return None
    header = FILE_HEADER_BYTES
    for _ in range(MAX_CHUNKS):
        body = header + CHUNK_HEADER_BYTES
        if body > len(content):
            break
        size = int.from_bytes(content[header + 4 : body], order)
        if content[header : header + 4] == name:
            return slice(body, body + size)
        header = body + size + size % 2
    return None
