"""The two figures of a search's report."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from tune.effects import Effect
from tune.folder import Trial
from tune.space import Choice, show

COLOURS = {"leader": "#c8410f", "first trial": "#1d1f24", "finished": "#2f6ba8", "stopped": "#9ca1ab"}
LOST = "#a23b9c"
"""The colour of a trial that diverged or failed."""
MEDIAN = "#1c7c3c"
WIDTH_INCHES = 11
COLUMNS = 4
LOG_RATIO = 5
"""Scores that span more than this ratio get a log scale."""


def course(trials: Sequence[Trial], rungs: Sequence[float]) -> Figure:
    """Each trial's score over its run. `trials` come best first."""
    figure = Figure(figsize=(WIDTH_INCHES, 4.2), layout="constrained")
    axes = figure.subplots()
    for trial in reversed(trials):
        progress, scores = ([getattr(e, name) for e in trial.evaluations] for name in ("progress", "score"))
        if scores:
            colour = _colour(trial, trials)
            width = 2.2 if trial is trials[0] or trial.number == 0 else 1.1
            axes.plot(progress, scores, color=colour, linewidth=width, marker="o", markevery=[-1], ms=4)
    for rung in rungs:
        axes.axvline(rung, color=COLOURS["stopped"], linestyle=":")
        axes.text(rung, 1.01, "rung", transform=axes.get_xaxis_transform(), ha="center", va="bottom")
    axes.set(xlabel="share of the run", ylabel="score", xlim=(0, 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _style(axes, [evaluation.score for trial in trials for evaluation in trial.evaluations])
    keys = COLOURS | {"diverged or failed": LOST}
    handles = [Line2D([], [], color=colour, marker="o", label=label) for label, colour in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def by_setting(effects: Sequence[Effect], trials: Sequence[Trial]) -> Figure:
    """The score against each searched value. Trials that diverged lie along the top edge."""
    columns = min(len(effects), COLUMNS)
    rows = math.ceil(len(effects) / columns)
    figure = Figure(figsize=(WIDTH_INCHES * max(columns, 2) / COLUMNS, 2.6 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, effect in zip(grid.flat, effects, strict=False):
        _effect(axes, effect, trials)
        _style(axes, [trial.score for trial in trials if trial.result])
    for axes in grid.flat[len(effects) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("score")
    return figure


def _effect(axes: Axes, effect: Effect, trials: Sequence[Trial]) -> None:
    for group in effect.groups:
        for x, trial in reversed([*zip(group.positions, group.trials, strict=True)]):
            if trial.result:
                axes.plot(x, trial.score, "o", color=_colour(trial, trials), alpha=0.9)
            else:
                axes.plot(x, 1, "x", color=LOST, transform=axes.get_xaxis_transform(), clip_on=False)
        ends = min(group.positions), max(group.positions)
        axes.plot(ends, [group.score] * 2, color=MEDIAN, marker="_", ms=18, mew=1.5, lw=1.5, zorder=1)
    axes.set_xlabel(effect.name)
    dimension = effect.dimension
    if isinstance(dimension, Choice):
        axes.set_xticks(range(len(dimension.choices)), map(show, dimension.choices), parse_math=False)
        axes.set_xlim(-0.5, len(dimension.choices) - 0.5)
        return
    low, high = dimension.low, dimension.high
    axes.update_datalim([(low, 0), (high, 0)], updatey=False)
    if dimension.log:
        axes.set_xscale("log")
        axes.set_xticks([low, float(f"{math.sqrt(low * high):.2g}"), high])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=isinstance(low, int)))


def _colour(trial: Trial, trials: Sequence[Trial]) -> str:
    if trial.status in ("diverged", "failed"):
        return LOST
    if trial is trials[0] and trial.result:
        return COLOURS["leader"]
    return COLOURS.get("first trial" if trial.number == 0 else trial.status, COLOURS["stopped"])


def _style(axes: Axes, scores: Sequence[float]) -> None:
    if scores and 0 < LOG_RATIO * min(scores) < max(scores):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", color="#e2e0da")
    axes.spines[["top", "right"]].set_visible(False)
