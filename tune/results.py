"""What a search has to show: the leaderboard, the best config and model, the report, and a summary."""

import csv
import io
import shutil
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from kickdist.audio import Audio
from kickdist.audio.decoding import UnreadableAudio, decode
from kickdist.audio.reading import file_content
from kickdist.files import replacing, write_file
from kickdist.inference.latent.fitting import add_controls
from kickdist.reports.page import number, write_page
from kickdist.reports.tables import FORMULA_STARTS, printable
from tune import plots
from tune.confirmation import Confirmation
from tune.effects import effects
from tune.folder import SearchFolder, Trial
from tune.plan import Plan
from tune.space import show

TEMPLATE = Path(__file__).with_name("report.html")


def ranked(trials: Iterable[Trial]) -> list[Trial]:
    """Best first. A stopped trial may lack a whole phase, so it follows all that finished."""
    return sorted(trials, key=lambda trial: (trial.status != "finished", trial.score, trial.number))


class Results:
    def __init__(
        self, plan: Plan, folder: SearchFolder, trials: Sequence[Trial], reruns: Sequence[Trial]
    ) -> None:
        self.plan, self.folder, self.trials, self.reruns = plan, folder, ranked(trials), ranked(reruns)
        self.effects = effects(self.trials, plan.space)
        self.confirmation = Confirmation.of(reruns or trials)
        """Without reruns there is one only if the space gave every choice the same seeds."""
        contenders = self.trials
        if reruns and self.confirmation:
            winner = self.confirmation.winner
            contenders = ranked(run for run in (*trials, *reruns) if run.number == winner.number)
        self.best = contenders[0] if contenders[0].result else None
        """The run whose model the search keeps: the confirmed winner's best, or else the leader."""

    def write(self) -> None:
        """Bring the folder up to date."""
        if self.best:
            self._copy_model(self.best)
            write_file(self.folder.best_config, self.plan.config(self.best.point).toml())
        write_file(self.folder.leaderboard, _csv(self.trials, self.plan.space))
        if self.reruns:
            write_file(self.folder.rerun_leaderboard, _csv(self.reruns, ["seed", *self.plan.space]))
        self._write_report()

    def equip_best(self, device: str) -> None:
        """Give the search's model the latent controls, which its trials leave out."""
        if self.best:
            add_controls(self.folder.run(self.best).best, device)
            self._copy_model(self.best)

    def verdict(self) -> str:
        """Whether the search found anything better than its baseline."""
        leader, confirmation = self.trials[0], self.confirmation
        if waiting := sum(run.status == "unfinished" for run in self.reruns):
            return f"The confirmation has {waiting} of its {len(self.reruns)} runs to go."
        failures = sum(run.status == "failed" for run in self.reruns)
        retry = f" {failures} rerun(s) failed, and the same command tries them again." * bool(failures)
        if confirmation:
            confirmed = any(each.settings == leader.settings for each in confirmation.candidates)
            later = f" Trial {leader.number} has taken the lead since: add --confirm to rerun it too."
            return confirmation.verdict(self.plan.baseline()) + retry + later * (not confirmed)
        if self.reruns:
            return f"Too few reruns have a score to confirm anything.{retry}"
        if not any(trial.result and trial.settings != leader.settings for trial in self.trials):
            return "No two choices of settings have a score, so there is nothing to compare."
        return (
            f"Trial {leader.number} leads, but the best of many noisy scores is partly luck. "
            "Add --confirm 5 to the same command to test it on new seeds."
        )

    def __str__(self) -> str:
        return "\n".join(self._summary())

    def _summary(self) -> Iterator[str]:
        yield "Median score by setting:"
        width = max(len(effect.name) for effect in self.effects)
        for effect in self.effects:
            medians = " | ".join(f"{group.label}: {group.summary}" for group in effect.groups) or "not tried"
            yield f"  {effect.name:{width}}  {medians}{'  (beyond chance)' * effect.beyond_chance}"
        if confirmation := self.confirmation:
            yield f"Mean score and standard deviation on seeds {', '.join(map(str, confirmation.seeds))}:"
            for each in confirmation.candidates:
                remarks = "  baseline" * (each is confirmation.baseline)
                remarks += f"  {each.divergences} diverged" * bool(each.divergences)
                yield f"  Trial {each.number:<3} {number(each.mean):>8} ± {number(each.deviation)}{remarks}"
        yield self.verdict()
        if self.best:
            yield f"Finished. Kept the model of trial {self.best.name}, with score {self.best.score:.3f}."

    def _copy_model(self, trial: Trial) -> None:
        with replacing(self.folder.best_model) as partial:
            shutil.copyfile(self.folder.run(trial).best, partial)

    def _write_report(self) -> None:
        runs = [*self.trials, *self.reruns]
        write_page(
            self.folder.report,
            TEMPLATE,
            **vars(self),
            runs=runs,
            counts=Counter(trial.status for trial in self.trials),
            warnings=Counter(warning for run in runs for warning in run.warnings),
            verdict=self.verdict(),
            config=self.plan.config(self.best.point).toml() if self.best else "",
            sounds=self._sounds(),
            course=plots.course(self.trials, self.plan.rungs),
            by_setting=plots.by_setting(self.effects, self.trials),
            show=show,
        )

    def _sounds(self) -> list[Audio]:
        """What the best model made at its evaluation. The report does without them if they are gone."""
        if not (self.best and self.best.result):
            return []
        paths = (self.folder.run(self.best).samples / f"step-{self.best.result.step:09d}").glob("*.wav")
        try:
            return [decode(file_content(path), path).channels[0] for path in sorted(paths)]
        except UnreadableAudio:
            return []


def _csv(trials: Sequence[Trial], keys: Collection[str]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # a spreadsheet must not take it for a formula
            return "'" * value.lstrip().startswith(FORMULA_STARTS) + printable(value)
        return show(value) if isinstance(value, list | bool) else value

    rows = [_row(trial, keys) for trial in trials]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(cell, row.values()) for row in rows)
    return text.getvalue()


def _row(trial: Trial, keys: Collection[str]) -> dict[str, Any]:
    return {
        "trial": trial.number,
        "status": trial.status,
        **{name: getattr(trial.result, name, None) for name in ("score", "kad", "q")},
        "progress": round(trial.progress, 3),
        "steps": trial.evaluations[-1].step if trial.evaluations else 0,
        "seconds": trial.seconds,
        **{key: trial.point.get(key) for key in keys},
        "note": trial.note,
    }
