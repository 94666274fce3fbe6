"""Just enough of the WAV container to mend the files that libsndfile cannot read as they are."""

_FILE_HEADER_BYTES = 12
_CHUNK_HEADER_BYTES = 8
_MAX_CHUNKS = 256
"""Real files have a dozen. The limit ends the walk through a file of zeros."""


def find_chunk(content: bytes, name: bytes) -> slice | None:
    """Where the body of chunk `name` lies according to its header, if `content` is a WAV file with one."""
    if content[:4] != b"RIFF" or content[8:12] != b"WAVE":
        return None
    header = _FILE_HEADER_BYTES
    for _ in range(_MAX_CHUNKS):
        body = header + _CHUNK_HEADER_BYTES
        if body > len(content):
            break
        size = int.from_bytes(content[header + 4 : body], "little")
        if content[header : header + 4] == name:
            return slice(body, body + size)
        header = body + size + size % 2
    return None


def mend(content: bytes) -> bytes:
    """Unwrap Ogg inside WAV, which FL Studio writes, and fill in a data size that a recorder left at 0."""
    data = find_chunk(content, b"data")
    if data is None:
        return content
    if content.startswith(b"OggS\0", data.start):
        return content[data]
    if data.start == data.stop and not _is_chunk(content, data.start):
        size = (len(content) - data.start).to_bytes(4, "little")
        return content[: data.start - 4] + size + content[data.start :]
    return content


def _is_chunk(content: bytes, header: int) -> bool:
    name = content[header : header + 4]
    size = int.from_bytes(content[header + 4 : header + _CHUNK_HEADER_BYTES], "little")
    return name.strip().isalnum() and header + _CHUNK_HEADER_BYTES + size <= len(content)
