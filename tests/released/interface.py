"""Lists all that users' programs can rely on.

python tests/released/interface.py > tests/released/interface.txt
"""

import dataclasses
import inspect
from unittest.mock import Mock

import numpy as np
from typer.main import get_command

import kickdist
from kickdist.cli import app
from kickdist.cli.console import new_app
from kickdist.config import Config
from kickdist.configuration import setting_names
from kickdist.models.registry import PRESETS, SYSTEMS
from kickdist.synthesis.loading import bundled_models
from kickdist.training.loop import Run
from serve.__main__ import serve
from serve.catalogue import Catalogue
from serve.local import studio
from serve.osc.__main__ import osc
from serve.osc.panel import Panel
from serve.web.app import create_app
from serve.web.service import Service
from serve.worker import Worker
from tune.compare.__main__ import compare
from tune.search import search

MODEL_METHODS = ("generate", "vary", "humanise", "morph", "invert", "decode", "reshape")
MODEL_FIELDS = ("name", "checksum", "controls", "classes", "layers", "length", "seconds")


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = f", at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({each}){position}".replace(f": {inspect.formatannotation(each.annotation)}", "")


def python(model):
    for name in kickdist.__all__:
        yield f"kickdist.{name}"
        if inspect.isfunction(member := getattr(kickdist, name)):
            yield from arguments(f"kickdist.{name}", member)
    for name in MODEL_METHODS:
        yield from arguments(f"Model.{name}", getattr(model, name))
    yield from (f"Model.{name}" for name in MODEL_FIELDS if hasattr(model, name))
    yield from (f"Latent.{name}" for name in ("code",) if hasattr(model.invert(0), name))
    for kind in (type(kickdist.quality(np.ones(9))), type(model.controls[0]), Run):
        fields = [field.name for field in dataclasses.fields(kind)]
        yield from (f"{kind.__name__}.{name}" for name in {*fields, *vars(kind)} if name[0] != "_")


def flags(name, command):
    for word, each in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", each)
    positional = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"{name} ARGUMENT{place}" for place, _ in enumerate(positional, 1))
    for option in command.params:
        if option not in positional:
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def commands():
    yield from flags("kickdist", get_command(app))
    for name, main in (
        ("python -m serve", serve),
        ("python -m serve.osc", osc),
        ("python -m tune.search", search),
        ("python -m tune.compare", compare),
        ("kickdist serve", serve),
        ("kickdist search", search),
        ("kickdist compare", compare),
        ("kickdist studio", studio),
    ):
        single = new_app()
        single.command()(main)
        yield from flags(name, get_command(single))


def routes(model):
    document = create_app(Service(Catalogue([model]), Worker(), 1), workshop=Mock()).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield (route := f"{method.upper()} {path}")
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from (f"{route} takes {field}" for field in body["schema"].get("properties", ()))
            for header in operation["responses"].get("200", {}).get("headers", ()):
                yield f"{route} gives {header}"
    for name, schema in document["components"]["schemas"].items():
        yield from (f"JSON {name}.{field}" for field in schema.get("properties", ()))
    yield from (f"OSC {address}" for address in Panel(model)._actions if "/control/" not in address)


def settings():
    yield from (f"preset {name} {size}" for name, system in PRESETS.items() for size in system.presets[name])
    for system in SYSTEMS:
        preset = next(iter(system.presets))
        for key in setting_names(system.config):
            yield f"setting {key}" + ("" if key.split(".")[0] in Config.model_fields else f" of {preset}")


def interface():
    models = {name: kickdist.load(name) for name in bundled_models()}
    controls = [f"control {each.name} of {name}" for name, model in models.items() for each in model.controls]
    return {*python(models["kick"]), *commands(), *routes(models["kick"]), *settings(), *controls}


if __name__ == "__main__":
    print("\n".join(sorted(interface())))
