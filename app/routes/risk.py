"""The route for a desk's positions."""

from fastapi import APIRouter, Request, Response

from app.openapi import computing, parameter
from app.routes.batch import field_parameters
from app.routes.files import answer_file, documentation
from app.schemas.risk import RiskAnswer
from pricing.api.hosting import RISK_OBJECTS, TASKS, Format, OpenRisk, Scenarios

router = APIRouter(tags=["positions"])

_PATH = "/risk"
_DESCRIPTION = """
Send a broker's export as it was saved, as the body or a form upload, with `defaults`, `markets` and `scenarios` as
parameters or form fields. Or send all four as JSON.

A position beats its underlying's market, which beats `defaults`. A stock row's price is the spot where no market gives
one. `units` defaults to `desk`, and `calendar` to `XNYS` where dates are given. Every scenario is priced in full.

A row that cannot be valued has an `error`, and every sum that lacks it has `is_complete` false. The answer is JSON
unless `Accept` names a table, which holds the positions. Excel also gets sheets of the sums, the scenarios and tonight.
"""
_FIELDS = "the fields of GreeksRequest, and `margin_range`"
_BODY = {
    "type": "object",
    "title": "RiskRequest",
    "properties": {
        "defaults": {"type": ["object", "null"], "description": f"Any of {_FIELDS}, `underlying` and `multiplier`."},
        "markets": {"type": ["object", "null"], "description": f"From each underlying to any of {_FIELDS}."},
        "positions": {
            "type": "array",
            "items": {},
            "description": "Contracts with `underlying`, a signed `quantity`, a `multiplier` (100 by default), and a "
            "`price` or a `volatility`. `type` may also be `stock` or `cash`. `id`, `account` and `symbol` come back.",
        },
        "scenarios": Scenarios.model_json_schema(),
    },
    "required": ["positions"],
    "additionalProperties": False,
}
_PARAMETERS = [
    *field_parameters(TASKS["greeks"]),
    *(parameter(name, {"type": "string"}, f"A JSON object such as `{own}`.") for name, own in RISK_OBJECTS.items()),
]


@router.post(
    _PATH,
    operation_id="risk",
    summary="Greeks, scenarios, margin and tonight's exercises and assignments, from positions",
    description=_DESCRIPTION,
    openapi_extra=documentation(_PATH, _BODY, _PARAMETERS, _FIELDS, RISK_OBJECTS),
    **computing(RiskAnswer),
)
async def risk(request: Request) -> Response:
    return await answer_file(request, _PATH, OpenRisk, Format.JSON)
