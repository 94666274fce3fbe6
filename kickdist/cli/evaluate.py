"""`kickdist evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.errors import KickdistError
from kickdist.reports.tables import Format, print_rows


def evaluate(
    sources: Annotated[
        list[str], Argument(metavar="MODEL_OR_FOLDER...", help="Models, or folders of audio, to judge.")
    ],
    reference: Annotated[Path, Option(metavar="DIR", help="Real sounds to compare with, best held out.")],
    train: Annotated[
        Path | None, Option(metavar="DIR", help="Where to look for copies. The reference if not given.")
    ] = None,
    n: Annotated[
        int | None, Option("-n", help="Sounds from each source. If not given: 300 a model, all of a folder.")
    ] = None,
    seed: Annotated[int, Option(help="A model's first seed; also picks a folder's files for -n.")] = 0,
    seconds: Annotated[
        float | None,
        Option(
            help="Compare this much of each sound. If not given: the longest model's, or 0.74 for folders."
        ),
    ] = None,
    by_class: Annotated[
        bool, Option(help="Add rows for each class that a source shares with the reference.")
    ] = True,
    vggish: Annotated[
        bool, Option("--vggish", help="Add FAD on VGGish. Downloads its weights once.")
    ] = False,
    vggish_weights: Annotated[
        Path | None, Option(metavar="FILE", help="Add FAD on VGGish, with these weights.")
    ] = None,
    coherence: Annotated[
        bool, Option("--coherence", help="Instead, test whether each timbre knob moves its feature.")
    ] = False,
    format: Annotated[Format, Option(help="How to print the figures.")] = "table",
) -> None:
    """Compare models or folders with real sounds.

    The AUC is how well a classifier tells a set from the reference, from 0.5 (not at all) to 1 (always), and
    the cues are what gives the set away.

    Lower is better for Q, FAD, KAD, copies, tail noise and steady tones; higher for precision and coverage.
    The rows in brackets are real sounds: (floor) is one half of the reference against the other.

    With --coherence, -n sounds of the reference are rebuilt with one knob low, middle and high. E1, E2 and
    E3 are the shares in which the feature is greater for high than low, high than middle, middle than low.
    """
    if coherence:
        if train or vggish or vggish_weights or seconds is not None:
            raise KickdistError(
                "--coherence prints a table of its own, so leave out --train, --seconds and --vggish."
            )
        from kickdist.evaluation.coherence import evaluate_coherence

        print_rows(evaluate_coherence(sources, reference, n, seed), format)
        return
    from kickdist.evaluation import evaluate as evaluation

    weights = vggish_weights or vggish
    print_rows(evaluation.evaluate(sources, reference, train, n, seed, weights, seconds, by_class), format)
