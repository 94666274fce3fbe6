"""A study's results as one page."""

from pathlib import Path
from statistics import fmean, median

from kickdist.evaluation.listening.results import DELTA_Q_RANGES, Results
from kickdist.reports.page import write_page

TEMPLATE = Path(__file__).parent / "templates" / "report.html"
REPORT = "report.html"


def write_report(results: Results) -> Path:
    folder, manifest = results.study.folder, results.study.manifest
    write_page(
        folder / REPORT,
        TEMPLATE,
        name=folder.resolve().name,
        manifest=manifest,
        results=results,
        ranges=DELTA_Q_RANGES,
        mean_q=[fmean(sound.q for sound in condition.sounds) for condition in manifest.conditions],
        median=median,
    )
    return folder / REPORT
