"""The OpenAPI document, narrowed to what the models being served accept."""

from copy import deepcopy
from typing import Any

from fastapi import FastAPI

from kickdist.synth import Control
from serve.catalogue import Catalogue
from serve.web.access import KEYED_PATHS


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
    body = document["paths"]["/v1/generate"]["post"]["requestBody"]
    fields = body["content"]["application/json"]["schema"]["properties"]
    fields["model"]["anyOf"][0]["enum"] = [model.name for model in catalogue]
    fields["controls"].pop("additionalProperties")
    fields["controls"]["anyOf"] = [
        {
            "title": model.name,
            "type": "object",
            "properties": {control.name: _schema(control) for control in model.controls},
            "additionalProperties": False,
        }
        for model in catalogue
    ]


def _schema(control: Control) -> dict[str, Any]:
    schema: dict[str, Any] = {"description": control.description}
    if control.default is not None:
        schema["default"] = control.default
    if control.choices:
        return schema | {"type": "string", "enum": list(control.choices)}
    return schema | {"type": "number", "minimum": control.low, "maximum": control.high}
