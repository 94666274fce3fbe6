"""The Max patch as a device that Live opens."""

import struct
from pathlib import Path

from kickdist.errors import KickdistError
from kickdist.files import refuse_to_overwrite, write_file

PATCH = Path(__file__).parent / "max" / "kickdist.maxpat"
SUFFIX = ".amxd"
INSTRUMENT = b"iiii"


def write_device(path: Path, overwrite: bool = False) -> None:
    """A device is three chunks, each a tag, a length and the content: its kind, flags, and the patch."""
    if path.suffix != SUFFIX:
        raise KickdistError(f"Live opens only devices whose names end in {SUFFIX}, which {path} does not.")
    if not overwrite:
        refuse_to_overwrite([path])
    chunks = {b"ampf": INSTRUMENT, b"meta": bytes(4), b"ptch": PATCH.read_bytes() + b"\0"}
    write_file(path, b"".join(struct.pack("<4sI", tag, len(data)) + data for tag, data in chunks.items()))
