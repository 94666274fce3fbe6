"""The OpenAPI document, narrowed to what the models being served accept."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from fastapi import FastAPI

from kickdist.controls import Control
from serve.backend import allowance
from serve.catalogue import Catalogue, Outline
from serve.web.access import KEYED_PATHS

NEED_LATENT_CONTROLS = ("/v1/vary", "/v1/reshape", "/v1/morph", "/v1/invert")


def add_specification(app: FastAPI, catalogue: Catalogue, keyed: bool) -> None:
    @app.get("/openapi.json", include_in_schema=False)
    async def specification() -> dict[str, Any]:
        document = deepcopy(app.openapi())
        if keyed:  # The document needs no key, so it must not tell what is served.
            _require_key(document)
        else:
            _name_models(document, catalogue)
        return document


def _require_key(document: dict[str, Any]) -> None:
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        if path.startswith(KEYED_PATHS):
            for operation in operations.values():
                operation["security"] = [{"key": []}]


def _name_models(document: dict[str, Any], catalogue: Catalogue) -> None:
    with_controls = [model for model in catalogue if model.layers]
    served = {path: list(catalogue) for path in ("/v1/generate", "/v1/kit")}
    served |= dict.fromkeys(NEED_LATENT_CONTROLS, with_controls)
    for path, models in served.items():
        for body in document["paths"][path]["post"]["requestBody"]["content"].values():
            if models:
                _narrow(body["schema"]["properties"], models)


def _narrow(fields: dict[str, Any], models: Sequence[Outline]) -> None:
    fields["model"]["anyOf"][0]["enum"] = [model.name for model in models]
    if "count" in fields:
        fields["count"]["maximum"] = max(allowance(model, fields["count"]["maximum"]) for model in models)
    if "layers" in fields:
        layers = dict.fromkeys(layer for model in models for layer in model.layers)
        fields["layers"]["anyOf"][0]["items"]["enum"] = list(layers)
    if "controls" in fields:
        fields["controls"].pop("additionalProperties")
        fields["controls"]["anyOf"] = [
            {
                "title": model.name,
                "type": "object",
                "properties": {control.name: _schema(control) for control in model.controls},
                "additionalProperties": False,
            }
            for model in models
        ]


def _schema(control: Control) -> dict[str, Any]:
    schema: dict[str, Any] = {"description": control.description}
    if control.default is not None:
        schema["default"] = control.default
    if control.choices:
        return schema | {"type": "string", "enum": list(control.choices)}
    return schema | {"type": "number", "minimum": control.low, "maximum": control.high}
