"""A book's parameters, which arrive as text from a query, a form or the command line."""

import json
from typing import Any

from pricing.errors import InvalidRequest, field_name, quoted
from pricing.requests.validation import from_query, json_value, validated
from pricing.tables.sheet import ReadOptions

OBJECTS = {"defaults": '{"rate": 0.05}', "columns": '{"spot": "Close"}'}
RISK_OBJECTS = {"markets": '{"XYZ": {"spot": 100}}', "scenarios": '{"spot": [-0.1, 0, 0.1], "days": [0, 7]}'}
"""The parameters that hold a JSON object, each with an example."""


Parameters = list[tuple[str, str]] | dict[str, Any]
"""Names with their text, or the library's keywords in JSON's terms."""


def read_parameters(parameters: Parameters) -> tuple[dict[str, Any], ReadOptions]:
    """The defaults, not yet checked, and how to read the file. A parameter of its own beats the `defaults` object."""
    if isinstance(parameters, dict):
        given = {name: value for name, value in parameters.items() if name not in ReadOptions.model_fields}
        return given, validated(ReadOptions, {name: parameters[name] for name in parameters.keys() - given.keys()})
    objects: dict[str, dict[str, Any]] = {name: {} for name in OBJECTS | RISK_OBJECTS}
    options: dict[str, Any] = {}
    singles = []
    for name, text in parameters:
        if name in objects:
            _add_members(objects[name], name, text)
        elif name in ReadOptions.model_fields:
            options[name] = text
        else:
            singles.append((name, text))
    defaults = {field: value for field, value in objects["defaults"].items() if value is not None}
    defaults |= {name: objects[name] for name in RISK_OBJECTS if objects[name]}
    for field, value in from_query(singles).items():
        is_group = isinstance(value, dict) and isinstance(defaults.get(field), dict)
        defaults[field] = defaults[field] | value if is_group else value
    return defaults, validated(ReadOptions, options | {"columns": objects["columns"]})


def json_text(content: bytes) -> str:
    """A JSON file as a parameter, in whichever Unicode encoding an editor saved it."""
    return content.decode(json.detect_encoding(content), "replace")


def _add_members(members: dict[str, Any], name: str, text: str) -> None:
    value = json_value(name, text)
    if not isinstance(value, dict):
        raise InvalidRequest(
            name, f"must be a JSON object, such as {(OBJECTS | RISK_OBJECTS)[name]}; got {quoted(value)}"
        )
    if repeated := members.keys() & value.keys():
        raise InvalidRequest(f"{name}.{field_name(min(repeated))}", "is given twice; keep one")
    members |= value
