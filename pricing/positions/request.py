"""What is said of positions beside their rows: defaults, each underlying's market and the scenarios."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from pricing.batch.tasks import ALL_GREEKS
from pricing.errors import InvalidRequest, field_name, quoted, suggestion
from pricing.positions.position import MOST, OWN_FIELDS
from pricing.requests.contracts import Strict, as_word
from pricing.requests.defaults import check_defaults
from pricing.requests.validation import check_partial, validated
from pricing.tables.cells.roots import ticker_key

USUAL_MARGIN_RANGE = (-0.15, 0.15)
_PARTS = ("defaults", "markets", "positions", "scenarios")


class Scenarios(Strict):
    """Every combination is priced."""

    spot: list[Annotated[float, Field(gt=-1, le=10)]] = Field(
        [step * 3 / 100 for step in range(-5, 6)],
        min_length=1,
        max_length=401,
        description="Relative moves, of every underlying alike (5% is 0.05).",
    )
    volatility: list[Annotated[float, Field(ge=-2, le=2)]] = Field(
        [0.0],
        min_length=1,
        max_length=101,
        description="Added to each option's volatility today, which stays at least 0.01 (5 points are 0.05).",
    )
    days: list[Annotated[float, Field(ge=0, le=3660)]] = Field(
        [0.0], min_length=1, max_length=101, description="Calendar days that then pass."
    )
    sticky: Annotated[Literal["strike", "moneyness"], BeforeValidator(as_word)] = Field(
        "strike", description="An option keeps its volatility, or slides it along the market's `volatility_surface`."
    )

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.days), len(self.volatility), len(self.spot)


class RiskRequest(NamedTuple):
    defaults: dict[str, Any]
    markets: dict[str, tuple[str, dict[str, Any]]]
    """By `ticker_key`: the name as it was given, and the fields."""
    scenarios: Scenarios

    def market(self, underlying: str) -> dict[str, Any]:
        return self.markets.get(ticker_key(underlying), ("", {}))[1]


def unpacked(payload: Any) -> tuple[list[Any], dict[str, Any]]:
    """The positions of a JSON request, and its other parts."""
    if not isinstance(payload, dict):
        raise InvalidRequest("body", f'must be an object such as {{"positions": [...]}}; got {quoted(payload)}')
    for name in payload.keys() - set(_PARTS):
        raise InvalidRequest(field_name(name), f"is not part of this request; {suggestion(name, _PARTS)}")
    if not isinstance(positions := payload.get("positions"), list):
        raise InvalidRequest("positions", f"must be a list of positions; got {quoted(positions)}")
    return positions, {name: part for name, part in payload.items() if name != "positions" and part is not None}


def risk_request(parameters: dict[str, Any], parts: dict[str, Any]) -> RiskRequest:
    """`parameters` are defaults, with `markets` and `scenarios` among them. The body's `parts` beat them."""
    defaults = dict(parameters)
    markets, scenarios = (
        _object(name, defaults.pop(name, {})) | _object(name, parts.get(name, {})) for name in ("markets", "scenarios")
    )
    defaults = _fields("defaults", defaults | _object("defaults", parts.get("defaults", {})), OWN_FIELDS)
    if not (type(size := defaults.get("multiplier", 1)) in (int, float) and 0 < size <= MOST):
        raise InvalidRequest("defaults.multiplier", f"must be a number above zero; got {quoted(size)}")
    by_key: dict[str, tuple[str, dict[str, Any]]] = {}
    for name, market in markets.items():
        if (key := ticker_key(name)) in by_key:
            raise InvalidRequest(f"markets.{field_name(name)}", f"is {quoted(by_key[key][0])} again; keep one")
        by_key[key] = name, _fields(f"markets.{field_name(name)}", market, ())
    check_partial(Scenarios, scenarios, "scenarios.")
    return RiskRequest(defaults, by_key, validated(Scenarios, scenarios))


def _object(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InvalidRequest(name, f"must be a JSON object; got {quoted(value)}")
    return value


def _fields(name: str, given: Any, others: tuple[str, ...]) -> dict[str, Any]:
    fields = {field: value for field, value in _object(name, given).items() if value is not None}
    own = {field: value for field, value in fields.items() if field not in (*others, "margin_range")}
    check_defaults(ALL_GREEKS, own, f"{name}.")
    if name != "defaults" and "units" in fields:
        raise InvalidRequest(
            f"{name}.units", "must be the same for all, since Greeks are added up; move it to defaults"
        )
    span = fields.get("margin_range", [*USUAL_MARGIN_RANGE])
    is_pair = isinstance(span, list) and len(span) == 2 and all(type(end) in (int, float) for end in span)
    if not (is_pair and -1 < span[0] <= 0 <= span[1] <= 10):
        message = "must be a fall and a rise of the spot, as shares of it, such as [-0.15, 0.15]"
        raise InvalidRequest(f"{name}.margin_range", message)
    return fields
