"""`kickdist controls`."""

from typing import Annotated

from typer import Argument

from kickdist.cli import writing


def controls(model: Annotated[str, Argument(help=writing.MODEL_HELP)] = "kick") -> None:
    """List what --control can set for a model, and the layers that morph can move."""
    from kickdist.inference.loading import load

    loaded = load(model)
    width = max((len(control.name) for control in loaded.controls), default=0)
    for control in loaded.controls:
        values = ", ".join(control.choices) or f"{control.low:g} to {control.high:g}"
        default = "" if control.default is None else f"; default {control.default}"
        print(f"{control.name:<{width}}  {control.description.rstrip('.')} ({values}{default})")
    if not loaded.controls:
        print("No controls.")
    if loaded.layers:
        print(f"Layers: {', '.join(loaded.layers)}")
