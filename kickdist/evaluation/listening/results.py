"""What the answers of a study say, as figures and as a page."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import asdict
from itertools import combinations, pairwise
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from kickdist.audio import RATE
from kickdist.evaluation.listening.design import Stimulus
from kickdist.evaluation.listening.proportions import Proportion, proportion_of
from kickdist.evaluation.listening.study import Listener, Study
from kickdist.reports.page import write_page

TEMPLATE = Path(__file__).parent / "templates" / "report.html"
REPORT = "report.html"
DELTA_Q_EDGES = (0, 0.2, 0.4, 0.6, 0.8, 1)
"""The thesis's ranges are 0.2 wide, and it reports all above 1 together."""
DELTA_Q_RANGES = (*(f"{low} to {high}" for low, high in pairwise(DELTA_Q_EDGES)), f"over {DELTA_Q_EDGES[-1]}")


class Judgement(NamedTuple):
    listener: int
    winner: Stimulus
    loser: Stimulus


class Results:
    """Repeats count towards consistency alone. Each figure is None while no answer bears on it."""

    def __init__(self, study: Study, finished_only: bool = False) -> None:
        self.study = study
        self.listeners = [listener for listener in study.listeners() if listener.answers]
        self.counted = [listener for listener in self.listeners if listener.finished or not finished_only]
        self.judgements = [
            Judgement(listener.number, winner, loser)
            for listener in self.counted
            for trial, winner, loser in listener.choices()
            if trial.repeats is None
        ]

    def preference(self, condition: int, other: int) -> Proportion | None:
        """How often `condition` was chosen over `other`."""
        return proportion_of(
            (listener, winner[0] == condition)
            for listener, winner, loser in self.judgements
            if condition != other and {winner[0], loser[0]} == {condition, other}
        )

    def consistency(self, *listeners: Listener) -> Proportion | None:
        """How often a repeat got the same sound chosen, for some listeners or else for all that count."""
        return proportion_of(
            outcome for listener in listeners or self.counted for outcome in _repeats(listener)
        )

    def first_side(self, *listeners: Listener) -> Proportion | None:
        """How often A was chosen. Sides are balanced, so a share far from a half is a habit."""
        return proportion_of(
            (listener.number, answer.choice == "a")
            for listener in listeners or self.counted
            for answer in listener.answers
        )

    def agreement(self, delta_q: str | None = None) -> Proportion | None:
        """How often the sound of lower Q was chosen, in all pairs or those in one of `DELTA_Q_RANGES`."""
        gaps = (
            (each.listener, self.study.q(each.loser) - self.study.q(each.winner)) for each in self.judgements
        )
        return proportion_of(
            (listener, gap > 0)
            for listener, gap in gaps
            if gap and delta_q in (None, DELTA_Q_RANGES[bisect_left(DELTA_Q_EDGES, abs(gap)) - 1])
        )

    def noticed_repeats(self) -> Proportion | None:
        """The share of listeners who noticed that pairs came again, among those who said."""
        return _yeses({listener.number: listener.noticed_repeats for listener in self.counted})

    def changed_mind(self) -> Proportion | None:
        """Among those who noticed, the share who knowingly chose otherwise."""
        return _yeses({listener.number: listener.changed_mind for listener in self.counted})

    def consistency_if(self, noticed: bool) -> Proportion | None:
        """Of those who did, or did not, notice the repeats. One who noticed may answer from memory."""
        listeners = [listener for listener in self.counted if listener.noticed_repeats is noticed]
        return self.consistency(*listeners) if listeners else None

    def rows(self) -> list[dict[str, object]]:
        names = [condition.name for condition in self.study.manifest.conditions]
        figures = [
            *(
                ("preference", names[one], names[other], self.preference(one, other))
                for one, other in combinations(range(len(names)), 2)
            ),
            ("consistency", "all", None, self.consistency()),
            ("agreement", "all", None, self.agreement()),
            *(("agreement", span, None, self.agreement(span)) for span in DELTA_Q_RANGES),
            ("side", "A", "B", self.first_side()),
            ("noticed repeats", "listeners", None, self.noticed_repeats()),
            ("changed mind", "noticed", None, self.changed_mind()),
            ("consistency", "noticed", None, self.consistency_if(noticed=True)),
            ("consistency", "did not notice", None, self.consistency_if(noticed=False)),
        ]
        return [
            {"measure": measure, "of": of, "over": over, **asdict(share)}
            for measure, of, over, share in figures
            if share
        ]


def _yeses(answers: dict[int, bool | None]) -> Proportion | None:
    return proportion_of((listener, answer) for listener, answer in answers.items() if answer is not None)


def _repeats(listener: Listener) -> Iterator[tuple[int, bool]]:
    choices = listener.choices()
    for trial, winner, _ in choices:
        if trial.repeats is not None:
            yield listener.number, winner == choices[trial.repeats][1]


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
        seconds=manifest.length / RATE,
    )
    return folder / REPORT
