"""`kickdist doctor`."""

import os
from enum import StrEnum
from typing import Annotated

import typer

from kickdist.cli.train import Assignments, ConfigFile, Preset, Seconds, Size, setting_layers


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


def doctor(
    preset: Preset = None,
    size: Size = None,
    config: ConfigFile = None,
    assignments: Assignments = None,
    seconds: Seconds = None,
    style: Annotated[Format, typer.Option("--format", help="How to print the findings.")] = Format.TEXT,
) -> None:
    """Try this machine with a few real steps, before a long run."""
    from kickdist.models.presets import resolve
    from kickdist.training.doctor import diagnose

    layers = setting_layers(preset, size, config, assignments or (), None, None, None, None, seconds)
    diagnosis = diagnose(resolve(*layers))
    if os.environ.get("RANK", "0") == "0" or not diagnosis.ranks:  # ranks that never met each speak
        print(diagnosis.model_dump_json(indent=2) if style is Format.JSON else diagnosis, flush=True)
        raise typer.Exit(0 if diagnosis.healthy else 1)  # from another rank, that would cut this one off
