"""`python -m serve.osc`: the command line. Nothing slow is imported until it is needed."""

import logging
import struct
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.cli.console import new_app, run
from kickdist.errors import KickdistError
from kickdist.files import cache_folder, refuse_to_overwrite, write_file
from kickdist.inference import FIRST_MODEL, NEWEST_KICK

log = logging.getLogger("kickdist.osc")

PORT = 9000
USUAL_MODEL = FIRST_MODEL

PATCH = Path(__file__).parent / "max" / "kickdist.maxpat"
SUFFIX = ".amxd"
INSTRUMENT = b"iiii"


def osc(
    model: Annotated[
        str | None,
        Argument(help="A bundled name, a model file, or a run or search folder.", show_default=USUAL_MODEL),
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="The UDP port; 0 for any free one.")] = PORT,
    reply_port: Annotated[
        int | None, Option(min=1, max=65535, help="Where replies go.", show_default="the sender's port")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for sounds.", show_default="in the cache")
    ] = None,
    keep: Annotated[int, Option(min=1, help="How many of its own sounds the bridge keeps there.")] = 100,
    device: Annotated[
        Path | None, Option(metavar="FILE.amxd", help="Write the Max for Live device, and exit.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Let --device replace a file.")] = False,
) -> None:
    """Play a model from a DAW: OSC messages set its controls, and each reply is the path of a WAV file.

    It listens and replies on this machine only.
    """
    if device:
        write_device(device, overwrite)
        log.info("Wrote %s. Drag it onto a MIDI track in Live.", device)
        return

    from kickdist.inference.loading import load
    from serve.osc.bridge import Bridge
    from serve.osc.folder import SoundFolder
    from serve.osc.udp import Link

    with Link(port) as link, suppress(KeyboardInterrupt):
        loaded = load(USUAL_MODEL if model is None else model)
        folder = SoundFolder(out or cache_folder() / "osc", keep)
        bridge = Bridge(loaded, folder, link, reply_port)
        log.info("Playing %s on UDP %s:%d. Ctrl-C stops it.", loaded.name, *link.address)
        log.info("The newest %d sounds are kept in %s.", keep, folder.path)
        if model is None:
            log.info("The newest model is %s. Give that name, or kick-latest, to play it.", NEWEST_KICK)
        bridge.run()


def write_device(path: Path, overwrite: bool = False) -> None:
    """A device is three chunks, each a tag, a length and the content: its kind, flags, and the patch."""
    if path.suffix != SUFFIX:
        raise KickdistError(f"Live opens only devices whose names end in {SUFFIX}, which {path} does not.")
    if not overwrite:
        refuse_to_overwrite([path])
    chunks = {b"ampf": INSTRUMENT, b"meta": bytes(4), b"ptch": PATCH.read_bytes() + b"\0"}
    write_file(path, b"".join(struct.pack("<4sI", tag, len(data)) + data for tag, data in chunks.items()))


def main() -> None:
    app = new_app()
    app.command()(osc)
    run(app)


if __name__ == "__main__":
    main()
