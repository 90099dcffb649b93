"""Gives each position its market. A row beats its underlying's market, which beats the defaults."""

from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Any

from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import parse_time
from pricing.errors import InvalidRequest, listed, quoted
from pricing.model.ranges import checked
from pricing.positions.position import OWN_FIELDS, Position
from pricing.positions.request import USUAL_MARGIN_RANGE, RiskRequest
from pricing.requests.defaults import with_defaults
from pricing.results import Caution
from pricing.tables.cells.roots import INDEX_ROOTS, ticker_key, usual_root

# Two prices of one stock that lie further apart than this share are from different moments.
_SPOT_DRIFT = 0.005
_PAYOUTS = {"dividends", "dividend_yield", "cost_of_carry"}


@dataclass(slots=True)
class Underlying:
    name: str
    fields: dict[str, Any]
    """Its market with the defaults."""
    margin_range: tuple[float, float]
    spot: float | None = None
    rows: list[int] = field(default_factory=list)

    def says_payouts(self, position: Position) -> bool:
        """An empty list of dividends says that there are none."""
        return not (_PAYOUTS.isdisjoint(self.fields) and _PAYOUTS.isdisjoint(position.fields))


def underlyings_of(
    positions: list[Position], request: RiskRequest, today: date | None
) -> tuple[list[Underlying], list[Caution]]:
    """In order of appearance. `today` is the file's valuation date, for where none is given."""
    defaults: dict[str, Any] = {"units": "desk"} | ({"valuation_date": today.isoformat()} if today else {})
    defaults |= request.defaults
    usual_spot = defaults.pop("spot", None)
    defaults = {field: value for field, value in defaults.items() if field not in OWN_FIELDS}
    by_key: dict[str, Underlying] = {}
    by_name: dict[str, Underlying] = {}
    for row, position in enumerate(positions):
        if (name := position.underlying) is None or position.type == "cash":
            continue
        if name not in by_name:
            if (key := ticker_key(name)) not in by_key:
                fields = with_defaults(request.market(name), defaults)
                low, high = fields.pop("margin_range", USUAL_MARGIN_RANGE)
                by_key[key] = Underlying(name, fields, (low, high), fields.get("spot"))
            by_name[name] = by_key[key]
        by_name[name].rows.append(row)
        position.underlying = by_name[name].name
    underlyings, cautions = list(by_key.values()), []
    if usual_spot is not None:
        lacking = [own.name for own in underlyings if own.spot is None and not _has_own_spots(own, positions)]
        if len(lacking) > 1:
            message = (
                f"is one for all of {listed(lacking, 8)}; remove it, and give each its own in markets or a stock row"
            )
            raise InvalidRequest("spot", message)
    for underlying in underlyings:
        cautions += _settle_spot(underlying, [positions[row] for row in underlying.rows], usual_spot)
    if unused := [name for key, (name, _) in request.markets.items() if key not in by_key]:
        cautions.append(Caution("unused_market", f"no position is on {listed(unused, 8)}; check the names in markets"))
    return underlyings, cautions


def _has_own_spots(underlying: Underlying, positions: list[Position]) -> bool:
    return all("spot" in positions[row].fields for row in underlying.rows)


def _settle_spot(underlying: Underlying, positions: list[Position], usual: float | None) -> list[Caution]:
    prices = []
    for position in positions:
        if position.type == "stock" and not position.error and position.fields.keys() & {"spot", "price"}:
            name = "spot" if "spot" in position.fields else "price"
            try:
                prices.append(checked("spot", position.fields[name], name))
            except InvalidRequest as error:
                position.refuse(error)
    own = (position.fields["spot"] for position in positions if type(position.fields.get("spot")) in (int, float))
    spot = (
        underlying.spot or next(iter(prices), None) or usual or next((spot for spot in own if 0 < spot < 1e100), None)
    )
    if spot is None:
        message = f"is not known for {quoted(underlying.name)}; give it in markets, or add a stock row of quantity 0"
        for position in positions:
            position.refuse(InvalidRequest("spot", message))
        return []
    is_from_stock = underlying.spot is None and bool(prices)
    underlying.spot = underlying.fields["spot"] = float(spot)
    others = [price for price in (*prices, usual if is_from_stock else None) if price]
    if other := next((price for price in others if abs(price / spot - 1) > _SPOT_DRIFT), None):
        source = "its first stock row" if is_from_stock else "its market"
        message = f"{quoted(underlying.name)} was valued at {spot:g}, from {source}, though {other:g} is also given"
        return [Caution("spot_differs", f"{message}; the options' marks must be of the same moment as the spot")]
    return []


def contract_of(position: Position, underlying: Underlying) -> dict[str, Any]:
    """An option's fields as /greeks would take them."""
    for name in position.fields.keys() & {"units", "margin_range"}:
        raise InvalidRequest(name, "belongs in defaults, not in one position")
    fields = with_defaults(position.fields, underlying.fields)
    if fields.keys().isdisjoint(("price", "volatility", "volatility_surface")):
        message = "is required: give the option's mark, or its volatility, or a volatility_surface in its market"
        raise InvalidRequest("price", message)
    if "valuation_date" in fields:
        fields.setdefault("calendar", "XNYS")
    if (name := underlying.name.upper()) in INDEX_ROOTS and "style" not in fields:
        fields["style"] = INDEX_ROOTS[name].style
        expiry = _moment(fields.get("expiry")) if fields.get("calendar") == "XNYS" else None
        if (
            type(expiry) is date
            and expiry.year in NEW_YORK.years
            and INDEX_ROOTS[usual_root(name, expiry)].settles_at_open
        ):
            fields["expiry"] = NEW_YORK.local(NEW_YORK.open_of(expiry)).isoformat()
    expiry, today = _moment(fields.get("expiry")), _moment(fields.get("valuation_date"))
    # A weekend counts as Friday's close, but Friday's options are gone by then.
    if expiry and today and NEW_YORK.day_of(expiry) < NEW_YORK.day_of(today):
        message = f"{fields['expiry']} is before valuation_date {fields['valuation_date']}; the option has expired"
        raise InvalidRequest("expiry", message)
    return fields


def _moment(value: Any) -> date | None:
    return _parsed(value) if isinstance(value, str) else None


@lru_cache(4096)
def _parsed(text: str) -> date | None:
    try:
        time = parse_time(text)
    except ValueError:
        return None
    return time if isinstance(time, date) else None
