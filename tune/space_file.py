"""Reading a search space from TOML."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from kickdist.config import Config
from kickdist.config.toml import read_toml
from kickdist.errors import KickdistError, unknown
from kickdist.models.presets import setting_names
from tune.space import Choice, Point, Range, Space, elements, settings_of

RANGE_FIELDS = ("low", "high", "log")
SHARED = (
    *(
        "format_version",
        "out",
        "seconds",
        "data.folder",
        "data.only",
        "data.classes",
        "data.validation_share",
    ),
    *("train.evaluation_sounds", "train.score"),
)
"""Scores compare only between trials that agree on these."""
FORMS = "Give a list of choices, or a range such as { low = 0.1, high = 0.5 }."

Configure = Callable[[Point], Config]


def read_space(path: Path, configure: Configure) -> Space:
    """The space in a file. `configure` makes a trial's config, and so checks each value."""
    table = read_toml(path)
    space: Space = {}
    try:
        for key, entry in _entries(table, list(setting_names(type(configure({}))))):
            if key in space:
                raise KickdistError(f"{key} is given twice.")
            space[key] = _dimension(key, entry, configure)
    except KickdistError as error:
        raise KickdistError(f"In {path}: {error}") from error
    if not space:
        raise KickdistError(f"{path} names no setting to search. {FORMS}")
    return space


def _entries(table: Mapping[str, Any], known: list[str], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A table is a section unless it bears a setting's name or looks like a range."""
    for name, entry in table.items():
        key = prefix + name
        if isinstance(entry, dict) and key not in known and not entry.keys() & RANGE_FIELDS:
            yield from _entries(entry, known, f"{key}.")
        else:
            yield key, entry


def _dimension(key: str, entry: Any, configure: Configure) -> Choice | Range:
    def checked(value: Any) -> Any:
        """The value as the config holds it: 1 becomes 1.0 for a setting that takes fractions."""
        if isinstance(value, dict):
            raise KickdistError(f"{key} has a table where a value belongs. {FORMS}")
        return settings_of(configure({key: value}))[key]

    if key in SHARED:
        raise KickdistError(f"{key} cannot be searched: trials must share it for their scores to compare.")
    if isinstance(entry, dict):
        return _range(key, entry, checked)
    if not isinstance(entry, list):
        checked(entry)  # a misspelt key is the first thing to mend
        raise KickdistError(f"{key} has a single value. {FORMS} To fix a value, use --set.")
    if not entry:
        raise KickdistError(f"{key} has no choices. {FORMS}")
    choices = [checked(choice) for choice in entry]
    return Choice([choice for index, choice in enumerate(choices) if choice not in choices[:index]])


def _range(key: str, entry: dict[str, Any], checked: Callable[[Any], Any]) -> Range:
    for field in entry:
        if field not in RANGE_FIELDS:
            raise KickdistError(f"{key}: {unknown('field', field, RANGE_FIELDS)}")
    if not {"low", "high"} <= entry.keys():
        raise KickdistError(f"{key} needs both low and high.")
    low, high, log = checked(entry["low"]), checked(entry["high"]), entry.get("log", False)
    if not isinstance(log, bool):
        raise KickdistError(f"{key}: log must be true or false, without quotes.")
    if any(type(end) not in (int, float) for end in elements(low) + elements(high)):
        raise KickdistError(f"{key} is not a number, so it has no range. Give a list of choices.")
    if len(elements(low)) != len(elements(high)):
        raise KickdistError(f"{key}: low and high must be lists of one length.")
    span = Range(low, high, log)
    if any(start > end for start, end in span.ends()):
        raise KickdistError(f"{key}: low is above high.")
    if log and min(elements(low)) <= 0:
        raise KickdistError(f"{key}: a range with log = true must lie above 0.")
    return span
