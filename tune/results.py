"""What a search has to show: the leaderboard, the best config and model, and the report."""

import csv
import io
import math
import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from kickdist.audio import Audio
from kickdist.audio.decoding import UnreadableAudio, decode
from kickdist.audio.reading import file_content
from kickdist.files import replacing, write_file
from kickdist.inference.equipping import add_controls
from kickdist.reports.page import write_page
from kickdist.reports.tables import FORMULA_STARTS, printable
from tune import plots
from tune.folder import SearchFolder, Trial
from tune.plan import Plan
from tune.space import show

TEMPLATE = Path(__file__).with_name("report.html")


def publish(plan: Plan, folder: SearchFolder, trials: Sequence[Trial]) -> None:
    """Bring the folder up to date."""
    order = ranked(trials)
    if order and order[0].result:
        _copy_model(folder, order[0])
        write_file(folder.best_config, plan.config(order[0].point).toml())
    if order:
        write_file(folder.leaderboard, _csv([_row(plan, trial) for trial in order]))
        write_report(plan, folder, order)


def drop_checkpoints(folder: SearchFolder, trials: Iterable[Trial]) -> None:
    """Those of the trials that will not resume."""
    for trial in trials:
        if trial.over:
            shutil.rmtree(folder.run(trial).checkpoints, ignore_errors=True)


def equip_best(folder: SearchFolder, best: Trial, device: str) -> None:
    """Give the search's model the latent tools, which its trials leave out."""
    add_controls(folder.run(best).best, device)
    _copy_model(folder, best)


def ranked(trials: Iterable[Trial]) -> list[Trial]:
    """Best first. A stopped trial may lack a whole phase, so it follows all that finished."""

    def place(trial: Trial) -> tuple[bool, float, int]:
        return trial.status != "finished", trial.result.score if trial.result else math.inf, trial.number

    return sorted(trials, key=place)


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


def _copy_model(folder: SearchFolder, trial: Trial) -> None:
    with replacing(folder.best_model) as partial:
        shutil.copyfile(folder.run(trial).best, partial)


def _row(plan: Plan, trial: Trial) -> dict[str, Any]:
    result = trial.result
    return {
        "trial": trial.number,
        "status": trial.status,
        **{name: getattr(result, name, None) for name in ("score", "kad", "q")},
        "progress": round(trial.progress, 3),
        "steps": trial.evaluations[-1].step if trial.evaluations else 0,
        "seconds": trial.seconds,
        **{key: trial.point.get(key) for key in plan.space},
        "note": trial.note,
    }


def _csv(rows: Sequence[dict[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # a spreadsheet must not take it for a formula
            return "'" * value.lstrip().startswith(FORMULA_STARTS) + printable(value)
        return show(value) if isinstance(value, list | bool) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(cell, row.values()) for row in rows)
    return text.getvalue()
