"""A search's report: one HTML file with the leaderboard, the plots and the best model's sounds."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from kickdist.audio import Audio
from kickdist.audio.decoding import UnreadableAudio, decode
from kickdist.audio.reading import file_content
from kickdist.reports.page import write_page
from tune import plots
from tune.folder import SearchFolder, Trial
from tune.plan import Plan
from tune.space import show

TEMPLATE = Path(__file__).with_name("report.html")


def write_report(plan: Plan, folder: SearchFolder, trials: Sequence[Trial]) -> None:
    """`trials` come best first."""
    best = trials[0] if trials[0].result else None
    write_page(
        folder.report,
        TEMPLATE,
        name=folder.path.name,
        plan=plan,
        trials=trials,
        counts=Counter(trial.status for trial in trials),
        best=best,
        first=min(trials, key=lambda trial: trial.number),
        config=plan.config(best.point).toml() if best else "",
        sounds=_sounds(folder, trials[0]),
        course=plots.course(trials, plan.rungs),
        effects=plots.effects(trials, plan.space),
        show=show,
    )


def _sounds(folder: SearchFolder, trial: Trial) -> list[Audio]:
    """What the trial's best model made at its evaluation. The report does without them if they are gone."""
    if not trial.result:
        return []
    paths = sorted((folder.run(trial).samples / f"step-{trial.result.step:09d}").glob("*.wav"))
    try:
        return [decode(file_content(path), path).channels[0] for path in paths]
    except UnreadableAudio:
        return []
