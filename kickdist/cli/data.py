"""`kickdist data`: check, layer, fetch and demo."""

from pathlib import Path
from typing import Annotated

import typer

from kickdist.cli.console import new_app
from kickdist.cli.train import Classes, Only

app = new_app("Check, layer or download samples.")

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Folder of samples, searched recursively.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder to write to.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are in the way.")]
Seconds = Annotated[
    float | None,
    typer.Option(metavar="S", help="Length to cut the sounds to, as in training.", show_default="0.74"),
]


@app.command()
def check(
    folder: Annotated[list[Path], typer.Argument(metavar="DIR|ZIP...", help="Folders or zips of samples.")],
    everything: Annotated[bool, typer.Option("--all", help="List every file of each finding.")] = False,
    seconds: Seconds = None,
    only: Only = None,
    classes: Classes = None,
) -> None:
    """Show what training would use of a folder, and what it would skip."""
    from kickdist.audio import length_of
    from kickdist.config import DataSettings
    from kickdist.data.checking import check_folder

    data = DataSettings.from_options(folder=folder, only=only or (), classes=(classes or "auto").lower())
    check_folder(data, print, everything, length_of(seconds))


@app.command()
def layer(
    folder: Folder,
    out: Out,
    count: Annotated[int, typer.Option("-n", "--count", min=1, max=1_000_000, help="Sounds to write.")] = 16,
    seed: Annotated[int, typer.Option(min=0, help="Decides which sounds are paired.")] = 0,
    max_q: Annotated[float, typer.Option(help="Keep only sounds whose Q is below this.")] = 1.5,
    crossover_hz: Annotated[
        str, typer.Option(metavar="HZ", help="One frequency, or a range: 300-600.")
    ] = "400",
    best_share: Annotated[float, typer.Option(help="Share of each ranking that supplies layers.")] = 0.5,
    pitch_semitones: Annotated[float, typer.Option(help="Transpose the lower layer by up to this.")] = 0,
    allpass: Annotated[bool, typer.Option("--allpass", help="Turn the phase of the lower layer.")] = False,
    level_db: Annotated[float, typer.Option(help="Change the upper layer's level by up to this.")] = 0,
    decay: Annotated[float, typer.Option(help="Damp the upper layer by up to this, from 0 to 1.")] = 0,
    seconds: Seconds = None,
    overwrite: Overwrite = False,
) -> None:
    """Write new kicks that join the low end of one to the top of another."""
    from kickdist.audio import length_of
    from kickdist.config import LayeringSettings
    from kickdist.data.exporting import write_layered

    settings = LayeringSettings.from_options(
        max_q=max_q,
        crossover_hz=crossover_hz,
        best_share=best_share,
        pitch_semitones=pitch_semitones,
        allpass=allpass,
        level_db=level_db,
        decay=decay,
    )
    paths = write_layered(folder, out, count, settings, seed, overwrite, length_of(seconds))
    typer.echo(f"Wrote {len(paths)} layered sounds to {out}.", err=True)


@app.command()
def fetch(
    out: Out = Path("drums"),
    classes: Annotated[
        list[str] | None, typer.Option("--class", metavar="NAME", help="Only this class; may be repeated.")
    ] = None,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror of raw.githubusercontent.com.")
    ] = None,
    edition: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="1 is the 793 sounds that `kick` and `kit` came from.",
            show_default="the newest",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Download the open corpus of real drums. Run it again to resume."""
    from kickdist.data import fetching

    count = fetching.fetch(out, classes or (), base_url, overwrite, edition)
    typer.echo(f"{count} sounds are in {out}. Their licences are in {fetching.CREDITS_NAME}.", err=True)


@app.command()
def demo(out: Out, overwrite: Overwrite = False) -> None:
    """Write the built-in corpus of synthetic kicks."""
    from kickdist.data.exporting import write_demo

    typer.echo(f"Wrote {len(write_demo(out, overwrite))} kicks to {out}.", err=True)
