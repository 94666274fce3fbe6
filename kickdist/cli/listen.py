"""`kickdist listen`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kickdist.reports.tables import Format, print_rows

log = logging.getLogger(__name__)


def listen(
    out: Annotated[Path, Option(metavar="DIR", help="The test's folder, for its sounds and answers.")],
    sources: Annotated[
        list[str] | None,
        Argument(metavar="[MODEL_OR_FOLDER]...", help="Two or more to compare; none to continue a test."),
    ] = None,
    n: Annotated[int | None, Option("-n", help="Sounds from each source.", show_default="100")] = None,
    pairs: Annotated[
        int | None, Option(help="Pairs for each listener, before 20% are repeated.", show_default="24")
    ] = None,
    compare: Annotated[
        list[str] | None,
        Option(metavar="1:2", help="Sources that meet, by their places. Repeatable.", show_default="all"),
    ] = None,
    reference: Annotated[
        str | None,
        Option(metavar="DIR", help="Ask which of two versions is closer to one of these sounds."),
    ] = None,
    question: Annotated[str | None, Option(help="What to ask.", show_default="the published one")] = None,
    seconds: Annotated[
        float | None, Option(help="The length of every sound.", show_default="the longest model's")
    ] = None,
    seed: Annotated[int | None, Option(help="Picks the sounds and the pairs.", show_default="0")] = None,
    host: Annotated[str, Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 for any free one.")] = 8100,
    report: Annotated[bool, Option("--report", help="Only report on the answers so far.")] = False,
    finished_only: Annotated[
        bool, Option("--finished-only", help="Leave unfinished listeners out of the figures.")
    ] = False,
    format: Annotated[Format, Option(help="How to print the figures.")] = "table",
) -> None:
    """Run a blind listening test as a local web page.

    Listeners choose between pairs of sounds of equal loudness. Each answer is saved as it is given, and the
    same command continues a test. Ctrl-C prints the figures and writes DIR/report.html.
    """
    from kickdist.evaluation.listening.preparing import open_or_prepare
    from kickdist.evaluation.listening.results import Results, write_report
    from kickdist.evaluation.listening.server import host_study
    from kickdist.evaluation.listening.study import Study

    design = {
        "sources": sources or None,
        "sounds": n,
        "pairs": pairs,
        "compare": compare or None,
        "question": question,
        "seed": seed,
        "reference": reference,
        "seconds": seconds,
    }
    if report:
        Study.open(out)  # A report never starts a test.
    study = open_or_prepare(out, {option: value for option, value in design.items() if value is not None})
    if not report:
        host_study(study, host, port)
    results = Results(study, finished_only)
    print_rows(results.rows(), format)
    finished = sum(listener.finished for listener in results.listeners)
    log.info(
        "Wrote %s. Listeners: %d finished, %d unfinished.",
        write_report(results),
        finished,
        len(results.listeners) - finished,
    )
