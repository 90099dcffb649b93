"""Validates a payload, and words each fault so that it names the field and the mend."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pricing.errors import InvalidRequest, PricingError, field_name, quoted, suggestion
from pricing.model.ranges import RANGES
from pricing.requests.contracts import BRANCHES, PARTS, PriceRequest
from pricing.requests.encoding import NotJson, from_json
from pricing.requests.surface_format import FIELD

Model = TypeVar("Model", bound=BaseModel)

# Names from other pricers that spelling alone would not lead to.
_SYNONYMS = {
    "vol": "volatility", "sigma": "volatility", "s": "spot", "k": "strike", "t": "expiry", "maturity": "expiry",
    "r": "rate", "q": "dividend_yield", "yield": "dividend_yield", "cp": "type", "option_type": "type",
}  # fmt: skip
_TEXT_FIELDS = {"type", "style", "day_count", "method", "units", "dividend_model", "calendar", "figures"}
CURVE_FIELDS = ("volatility", "rate", "dividend_yield")
"""Each is a number or a list."""
LIST_FIELDS = ("dividends", "events", "exercise_times", "volatility_shape")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
# An unescaped + in a query arrives as a space.
_LOST_PLUS = re.compile(r"(?<=\d)(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$")
_MOST_WORDED = 20


def validated(model: type[Model], payload: Any) -> Model:
    try:
        return model.model_validate(payload)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        # A surface may stand in for it, so the model cannot require it.
        if issubclass(model, PriceRequest) and type(payload) is dict and not payload.keys() & {"volatility", FIELD}:
            faults.append(ErrorDetails(type="missing", loc=("volatility",), msg="", input=None))
        raise _problem(model, faults) from None


def check_partial(model: type[BaseModel], payload: dict[str, Any], prefix: str = "") -> None:
    """Refuses wrong fields, but not missing ones."""
    try:
        model.model_validate(payload)
    except ValidationError as error:
        if faults := [fault for fault in error.errors() if fault["type"] != "missing" or len(fault["loc"]) > 1]:
            raise _problem(model, faults, prefix) from None


def from_query(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """A query's text as the JSON it stands for. `settings.accuracy=fast` is a setting."""
    payload: dict[str, Any] = {}
    for name, text in pairs:
        set_field(payload, name, from_text(name, text))
    return payload


def set_field(payload: dict[str, Any], name: str, value: Any) -> None:
    group, dot, inner = name.partition(".")
    target, key = (payload.setdefault(group, {}), inner) if dot else (payload, name)
    if not isinstance(target, dict) or key in target:
        raise InvalidRequest(field_name(name), "is given twice; keep one")
    target[key] = value


def from_text(name: str, text: str) -> Any:
    text = text.strip()
    if (text.startswith("[") and (name in CURVE_FIELDS or name in (*LIST_FIELDS, "figures"))) or name == FIELD:
        return json_value(name, text)
    if name in _TEXT_FIELDS or len(text) > 200:
        return text
    if name == "settings.dates":
        return [from_text("", part) for part in text.strip("[]").split(",")]
    if _NUMBER.fullmatch(text):
        return int(text) if _WHOLE.fullmatch(text) else float(text)
    return _LOST_PLUS.sub(r"\1+\2", text)


def json_value(name: str, text: str) -> Any:
    """What a parameter or a cell holds as JSON."""
    try:
        return from_json(text.encode(errors="replace"))
    except NotJson as error:
        raise InvalidRequest(name, str(error)) from None


def _problem(model: type[BaseModel], faults: list[ErrorDetails], prefix: str = "") -> InvalidRequest:
    # A misspelt field also shows as a missing one, and the spelling is the better thing to say first.
    faults = sorted(faults, key=lambda fault: fault["type"] != "extra_forbidden")[:_MOST_WORDED]
    (field, message), *more = [(prefix + _field(fault), _message(model, fault)) for fault in faults]
    return InvalidRequest(field, message, more=more)


def _field(fault: ErrorDetails) -> str:
    if fault["loc"] == (FIELD,) and isinstance(cause := fault.get("ctx", {}).get("error"), PricingError):
        return cause.field
    parts = [str(part) if isinstance(part, int) else field_name(part) for part in fault["loc"] if part not in BRANCHES]
    return ".".join(parts) or "body"


def _message(model: type[BaseModel], fault: ErrorDetails) -> str:
    kind, path, got = fault["type"], [part for part in fault["loc"] if part not in BRANCHES], quoted(fault["input"])
    name = str(path[-1]) if path else ""
    owner = PARTS.get(str(path[0]), model) if len(path) > 1 else model
    if kind == "extra_forbidden":
        synonym = _SYNONYMS.get(name.lower(), "")
        if name == "volatility":
            return "is what this route finds; remove it and give price"
        if name == "volatility_shape" and owner is model:
            return "applies only with a quoted price; give this curve as volatility"
        return (
            f"is not a field here; {suggestion(synonym if synonym in owner.model_fields else name, owner.model_fields)}"
        )
    if kind == "missing":
        return f"is required. {owner.model_fields[name].description}".rstrip(".")
    if kind == "value_error":
        cause = fault["ctx"]["error"]
        return cause.message if isinstance(cause, PricingError) else str(cause)
    if kind in ("model_type", "dict_type"):
        return f"must be a JSON object; got {got}"
    if name in RANGES and path[0] != "bumps":
        unquote = ", written without quotes" if _NUMBER.fullmatch(got.strip("'")) and got[0] == "'" else ""
        return f"must be {RANGES[name].rule}{unquote}; got {got}"
    return f"{fault['msg'].replace('Input should', 'must')}; got {got}"
