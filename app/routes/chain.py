"""The route for one underlying's option chain."""

from typing import Any

from fastapi import APIRouter, Request, Response

from app.openapi import computing, parameter
from app.routes.files import answer_file, documentation
from app.schemas.chains import ChainAnswer
from pricing.api.hosting import CURVE_FIELDS, LIST_FIELDS, ChainDefaults, Format, OpenChain

router = APIRouter(tags=["chains"])

_PATH = "/chain"
_DESCRIPTION = """
Send one underlying's quotes at one time: JSON, or a CSV, Excel, Parquet or Arrow table as it was downloaded, as the
body or a form upload. `defaults` gives `rate` and `dividends`, and `spot` and `valuation_date` where the file does not.
Each of its fields may be a parameter or a form field of its own, with a list written as JSON.

The spot and each expiry's yield are fitted so that the call and the put of a strike agree on volatility, as Americans.
Each quote then gets its volatilities, a model price, Greeks, and whether to exercise it today. A bad quote loses only
the figures that it cannot have, and says why.

With `smile: arbitrage_free` these come from one fitted `surface`, which prices any strike and expiry. Dividends and
events that are given without a size have it fitted.

The answer is JSON unless `Accept` names a table, which holds the quotes, their expiry's figures and the file's other
columns. The limits are those of a book.
"""
_BODY = {
    "type": "object",
    "title": "ChainRequest",
    "properties": {
        "defaults": {"type": ["object", "null"], "description": "Any of the fields that the parameters describe."},
        "quotes": {
            "type": "array",
            "items": {},
            "minItems": 1,
            "description": "Objects with `type`, `strike`, `expiry`, `bid` and `ask`, and an optional `id`.",
        },
        "fit": {"type": ["string", "null"], "description": "As in `defaults`."},
        "figures": {"type": ["array", "null"], "items": {"type": "string"}, "description": "As in `defaults`."},
    },
    "required": ["quotes"],
    "additionalProperties": False,
}
_IMPLIED: dict[str, Any] = {"type": "string", "enum": ["implied"]}


def _field_parameters() -> list[dict[str, Any]]:
    """Each of the defaults as a parameter of its own."""
    parameters = []
    for name, field in ChainDefaults.model_json_schema()["properties"].items():
        choices = field.get("anyOf") or field.get("oneOf") or [field]
        branches: list[dict[str, Any]] = [own for own in choices if own.get("type") != "null"]
        description = field["description"]
        if name in (*CURVE_FIELDS, *LIST_FIELDS):
            branches = [{"type": "number"}] * (name in CURVE_FIELDS) + [{"type": "string", "pattern": r"^\["}]
            if name == "dividends":
                branches.append(_IMPLIED)
            description += " Write a list as JSON."
        if name != "settings":
            parameters.append(parameter(name, branches[0] if len(branches) == 1 else {"anyOf": branches}, description))
    return [*parameters, parameter("settings.accuracy", {"type": "string"}, "`fast`, `standard` or `high`.")]


@router.post(
    _PATH,
    operation_id="chain",
    summary="Carry, volatilities, Greeks and what to exercise today, from a chain",
    description=_DESCRIPTION,
    openapi_extra=documentation(_PATH, _BODY, _field_parameters(), "the fields above"),
    **computing(ChainAnswer),
)
async def chain(request: Request) -> Response:
    return await answer_file(request, _PATH, OpenChain, Format.JSON)
