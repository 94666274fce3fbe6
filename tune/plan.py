"""What a search will do, checked in full before Ray starts."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

from kickdist.config import Config
from kickdist.data.corpus import corpus_of
from kickdist.errors import KickdistError
from kickdist.training.run_folder import MAY_CHANGE
from kickdist.training.starting import resolve
from tune.rungs import place_rungs, settled
from tune.space import PENALTY, Point, Stages, applies, default_space, settings_of, show
from tune.space_file import read_space

TIMING = ("preset", "size", "train.steps", "train.minutes")
"""Besides the schedule's own settings, these decide when a run has settled."""
SWITCHES = ("preset", "size", "schedule.grow", "schedule.fading")
"""These decide which other settings apply."""
EVERY_EVALUATION = {"train.evaluation_gap": 0}
"""Rungs lie on evaluations, so a trial leaves none out."""


class Plan:
    def __init__(
        self,
        layers: Sequence[Mapping[str, Any]],
        space_file: Path | None = None,
        fixed: Collection[str] = (),
        early_stopping: bool = True,
        started: Mapping[str, Any] | None = None,
    ) -> None:
        """`layers` are the settings that every trial starts from. The default space leaves out `fixed`.

        `started` is the identity of the search to resume. One from an earlier release keeps the defaults and
        the default space that it began with.
        """
        self._layers = list(layers)
        self._newer: Point = {}
        """The defaults of settings that did not exist when the search began."""
        if started:
            release = {key: started[key] for key in ("format_version", "preset", "size")}
            self._layers.insert(0, {"format_version": release["format_version"]})
            self._newer = {k: v for k, v in settings_of(resolve(release)).items() if k not in started}
            if f"the space of {PENALTY}" not in started:
                fixed = {*fixed, PENALTY}
        self._known_stages: dict[tuple[str, str], Stages] = {}
        self.base = self.config({})
        defaults = settings_of(self.base)
        if space_file:
            self.space = read_space(space_file, self.config)
        else:
            usual = default_space(self.base, self._stages(self.base))
            self.space = {key: each for key, each in usual.items() if key not in fixed}
        corners = [self.config(corner) for corner in self._corners()]
        idle = [key for key in self.space if not any(self._applies(key, each) for each in corners)]
        if idle and space_file:
            raise KickdistError(
                f"In {space_file}: {idle[0]} has no effect on {self.base.preset} with schedule.grow = "
                f"{show(self.base.schedule.grow)} and schedule.fading = {self.base.schedule.fading}."
            )
        self.space = {key: each for key, each in self.space.items() if key not in idle}
        if not self.space:
            raise KickdistError("These settings leave nothing to search. Give a space with --space FILE.")
        self.first = self.effective({key: each.nearest(defaults[key]) for key, each in self.space.items()})
        """The first trial: the defaults, or what is nearest to them in the space."""
        self.config(self.first)  # values that are valid one by one may still clash

        self._fingerprint = corpus_of(self.base).fingerprint
        settling = [settled(config, self._stages(config)) for config in corners]
        self.rungs = place_rungs(settling, self.base.train.evaluations) if early_stopping else []

    def config(self, point: Point) -> Config:
        return resolve(*self._layers, point, EVERY_EVALUATION)

    def effective(self, point: Point) -> Point:
        """`point` without the settings that its other settings make idle."""
        switches = {key: value for key, value in point.items() if key in SWITCHES}
        config = self.config(switches)
        return {key: value for key, value in point.items() if self._applies(key, config)}

    def identity(self) -> dict[str, Any]:
        """All that must stay the same for a search to resume."""
        settings, newer = settings_of(self.base).items(), self._newer.items()
        return {
            **{key: value for key, value in settings if key not in MAY_CHANGE and (key, value) not in newer},
            **{f"the space of {key}": asdict(dimension) for key, dimension in self.space.items()},
            "the list of rungs": self.rungs,
            "the fingerprint of the sounds": self._fingerprint,
        }

    def baseline(self) -> str:
        """What to call the first trial's settings. A space need not hold the defaults."""
        return "the defaults" if self.config(self.first) == self.base else "the first trial's settings"

    def length(self) -> str:
        train = self.base.train
        return f"{train.steps} steps" if train.steps else f"{train.minutes:g} minutes"

    def stopping(self) -> str:
        if not self.rungs:
            return "Every trial runs to its end."
        return f"Trials in the worse half stop at {', '.join(f'{rung:.0%}' for rung in self.rungs)} of a run."

    def __str__(self) -> str:
        width = max(map(len, self.space))
        lines = [f"  {key:{width}}  {dimension}" for key, dimension in self.space.items()]
        title = f"Searching {self.base.preset} ({self.base.size}), {self.length()} a trial, over:"
        return "\n".join([title, *lines, self.stopping()])

    def _applies(self, key: str, config: Config) -> bool:
        return applies(key, settings_of(config), self._stages(config))

    def _stages(self, config: Config) -> Stages:
        if (key := (config.preset, config.size)) not in self._known_stages:
            self._known_stages[key] = Stages.of(config)
        return self._known_stages[key]

    def _corners(self) -> Iterator[Point]:
        """The slowest schedule is among these, since each setting moves the settling one way only."""
        keys = [key for key in self.space if key in TIMING or key.startswith("schedule.")]
        for values in product(*(self.space[key].extremes() for key in keys)):
            yield dict(zip(keys, values, strict=True))
