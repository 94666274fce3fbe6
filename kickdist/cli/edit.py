"""`kickdist edit`, and the flags of the edits, which the commands that play a model have too."""

import inspect
import logging
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from kickdist.instrument.edits import EDITS, EXTRAS, checked
from kickdist.metrics.notes import announce_note

log = logging.getLogger(__name__)

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files of the same names.")]


def with_edit_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each edit that it lacks. Its `**edits` get their values, and `extras`."""
    own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
    flags = [flag for flag in _flags() if flag.name not in {each.name for each in own}]

    @wraps(command)
    def flagged(*arguments: Any, **options: Any) -> None:
        given = {flag.name: options.pop(flag.name, None) for flag in flags}
        extras = frozenset(name for name in EXTRAS if given.pop(name))
        command(*arguments, **options, **checked(given), extras=extras)

    vars(flagged)["__signature__"] = inspect.Signature([*own, *flags])
    return flagged


def _flags() -> Iterator[inspect.Parameter]:
    def flag(name: str, kind: Any, default: bool | None, **settings: Any) -> inspect.Parameter:
        annotation = Annotated[kind, Option(f"--{name.replace('_', '-')}", **settings)]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    for edit in EDITS.values():
        metavar = "|".join(edit.choices) or edit.example.partition(",")[0] or edit.unit.upper() or "X"
        description = f"{edit.description} ({edit.example or edit.span})."
        yield flag(edit.name, str | None, None, metavar=metavar, help=description)
    yield from (flag(name, bool, False, help=f"{description}.") for name, description in EXTRAS.items())


@with_edit_flags
def edit(
    source: Annotated[Path, Argument(help="A recording of one hit, or a patch file.")],
    out: Out,
    note: Annotated[
        str | None, Option(metavar="F1", help="Move the pitch to this note, or to one like 55Hz.")
    ] = None,
    rate: Annotated[int | None, Option(help="Sample rate in Hz.", show_default="the source's")] = None,
    bits: Annotated[
        int | None,
        Option(metavar="16|24|32", help="Bit depth; 32 is floating point.", show_default="the source's"),
    ] = None,
    overwrite: Overwrite = False,
    **edits: Any,
) -> None:
    """Change the length, pitch, drive or mix of a recording or a patch. It needs no model."""
    from kickdist.audio.reading import file_content
    from kickdist.export.editing import edited_files
    from kickdist.export.writing import check_target, write_files

    check_target(out, 24 if bits is None else bits)
    extras, edits = edits.pop("extras"), edits | checked({"note": note})
    files = edited_files(file_content(source), source, edits, extras, rate, bits)
    write_files(out, files, overwrite)
    announce_note(note)
    log.info("Wrote %s to %s.", ", ".join(files), out)
