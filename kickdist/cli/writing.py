"""What the commands that write sounds share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

from kickdist.errors import KickdistError

MODEL_HELP = "A bundled name, a model file, or a run or search folder."

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Count = Annotated[int, Option("-n", help="How many sounds to make.")]
ModelName = Annotated[str, Option("--model", metavar="MODEL", help=MODEL_HELP)]
Seed = Annotated[int | None, Option(help="The first sound's seed. Random if not given.")]
Note = Annotated[str | None, Option(metavar="F1", help="Tune each sound to this note.")]
BestOf = Annotated[int, Option(metavar="K", help="Keep the best of K candidates for each sound.")]
Controls = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Set a control; `kickdist controls` lists them. Repeatable."),
]
Refine = Annotated[bool, Option(help="Improve on the encoder's guess by optimisation.")]
Rate = Annotated[int, Option(help="Sample rate in Hz.")]
Bits = Annotated[int, Option(metavar="16|24|32", help="Bit depth; 32 is floating point.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files of the same names.")]


def assignments(texts: Iterable[str] | None) -> dict[str, str]:
    values = {}
    for text in texts or ():
        name, equals, values[name] = text.partition("=")
        if not equals:
            raise KickdistError(f"--control takes NAME=VALUE, not {text!r}.")
    return values


def write_all(paths: Iterable[Path], n: int) -> str:
    """Run an export behind a progress bar. Gives the count in words."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    for _ in track(paths, "Generating", n, console=console, transient=True, disable=not console.is_terminal):
        pass
    return f"{n} sound{'s' * (n != 1)}"
