"""The OpenAPI document. Routes read their own bodies, so their request schemas are added here."""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.problems import MEDIA_TYPE, STATUS_AND_TITLE
from app.schemas.examples import EXAMPLES
from app.schemas.responses import ProblemDocument
from pricing.api.hosting import METHODS, requests

DESCRIPTION = """
Prices, Greeks, exercise boundaries and implied volatility of American, Bermudan, European and perpetual options.

* Rates, yields and volatility are **decimals per year** (5% is `0.05`), continuously compounded.
* Times are **years**, or ISO dates together with a `valuation_date`.
* Every error is an RFC 9457 problem document that names the field and the mend.
* `X-Boundary-Key` and `X-Boundary-Cache` show the cache of critical-price curves; a hit never changes the body.
"""

_REFERENCE = "#/components/schemas/{model}"
_MODELS = (
    requests.PriceRequest,
    requests.GreeksRequest,
    requests.BoundaryRequest,
    requests.ImpliedVolatilityRequest,
    requests.CompareRequest,
    requests.PolicyValueRequest,
    ProblemDocument,
)
_KEYS = {
    "ApiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "Bearer": {"type": "http", "scheme": "bearer"},
}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {
        status: {
            "description": ", ".join(f"`{code}`" for code, (own, _) in STATUS_AND_TITLE.items() if own == status),
            "content": {MEDIA_TYPE: {"schema": _reference(ProblemDocument)}},
        }
        for status in statuses
    }


def computing(answer: type[BaseModel]) -> dict[str, Any]:
    """The arguments that every computing route is declared with."""
    return {"response_model": answer, "responses": problems(400, 401, 413, 422, 503)}


def json_content(schema: dict[str, Any], path: str) -> dict[str, Any]:
    examples = {name: {"value": value} for name, value in EXAMPLES[path].items()}
    return {"application/json": {"schema": schema, "examples": examples}}


def body_of(model: type[BaseModel], path: str) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": json_content(_reference(model), path)}}


def parameter(name: str, schema: dict[str, Any], description: str, required: bool = False) -> dict[str, Any]:
    return {"name": name, "in": "query", "required": required, "schema": schema, "description": description}


def _branches(schema: dict[str, Any]) -> list[dict[str, Any]]:
    """An optional number or curve is a union within a union."""
    alternatives = schema.get("anyOf") or schema.get("oneOf")
    return [branch for own in alternatives for branch in _branches(own)] if alternatives else [schema]


def query_of(model: type[BaseModel], path: str | None = None) -> dict[str, Any]:
    """The model's scalar fields as query parameters. Without a `path` they are optional defaults with no example."""
    whole = model.model_json_schema()
    example = next(iter(EXAMPLES[path].values())) if path else {}
    parameters = []
    for name, field in whole["properties"].items():
        description = field.pop("description")
        scalars = [branch for branch in _branches(field) if branch.get("type") in ("string", "number", "integer")]
        if scalars:
            schema = scalars[0] if len(scalars) == 1 else {"anyOf": scalars}
            if not path:
                schema.pop("default", None)
            entry = parameter(name, schema, description, bool(path) and name in whole["required"])
            parameters.append(entry | ({"example": example[name]} if name in example else {}))
    accuracy = {"type": "string", "enum": METHODS["spectral"].settings_schema()["properties"]["accuracy"]["enum"]}
    parameters.append(
        parameter("settings.accuracy", accuracy, "Any other setting is written likewise: `settings.NAME`.")
    )
    return {"parameters": parameters}


def _for_generators(node: Any) -> Any:
    """Rewrites two things that mean more to client generators than to JSON Schema.

    A `default` is sent as if the user had chosen it, which beats their `defaults` and their file, or it makes the field
    required. An object that lists no fields is taken to admit none.
    """
    if isinstance(node, list):
        return list(map(_for_generators, node))
    if not isinstance(node, dict):
        return node
    node = {key: value if key in ("example", "examples") else _for_generators(value) for key, value in node.items()}
    if (default := node.pop("default", None)) is not None:
        node["x-default"] = default
        node["description"] = f"{node.get('description', '')} Default: `{json.dumps(default)}`.".lstrip()
    if node.get("type") in ("object", ["object", "null"]) and "properties" not in node:
        node.setdefault("additionalProperties", True)
    return node


def document(app: FastAPI, has_keys: bool) -> dict[str, Any]:
    whole = get_openapi(title=app.title, version=app.version, description=DESCRIPTION, routes=app.routes)
    schemas = whole["components"]["schemas"]
    schemas |= models_json_schema([(model, "validation") for model in _MODELS], ref_template=_REFERENCE)[1]["$defs"]
    for name, method in METHODS.items():
        schemas[f"{method.__name__}Settings"] = method.settings_schema() | {"description": f"`settings` for `{name}`."}
    if has_keys:
        whole["components"]["securitySchemes"] = _KEYS
        for operation in (operation for path in whole["paths"].values() for operation in path.values()):
            if "401" in operation["responses"]:
                operation["security"] = [{name: []} for name in _KEYS]
    return dict(_for_generators(whole))
