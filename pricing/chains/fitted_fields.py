"""What a chain's fit has set, in the fields that a contract takes."""

from typing import Any

from pricing.chains.carry import Carry
from pricing.chains.unknowns import Point
from pricing.model.ranges import RANGES


def expiry_fields(carry: Carry, index: int) -> dict[str, Any]:
    """What the fit sets of an expiry's market, as a contract's fields."""
    expiry, yields = carry.expiries.item(index), carry.yields(index)
    fields = {"spot": carry.spots.item(index), "expiry": expiry}
    if carry.futures is not None:
        return fields
    if yields.is_flat and abs(yields.forwards[0]) <= RANGES["dividend_yield"].high:
        return fields | {"dividend_yield": yields.forwards[0]}
    points = [{"time": time, "rate": yields.average(time)} for time in (*yields.starts[1:], expiry)]
    return fields | {"dividend_yield": points}


def surface_fields(carry: Carry) -> dict[str, Any]:
    """The spot and the one yield curve of a surface, as a contract's fields."""
    yields = carry.market.yields
    times = (*yields.starts[1:], yields.starts[-1] + 1)
    is_number = yields.is_flat and abs(yields.forwards[0]) <= RANGES["dividend_yield"].high
    points = [{"time": time, "rate": yields.average(time)} for time in times]
    return {"spot": carry.spot, "dividend_yield": yields.forwards[0] if is_number else points}


def sized_points(points: list[Point]) -> list[Point]:
    """Dividends or events as a contract states them."""
    sizes = ({name: point[name] for name in ("amount", "proportion", "move") if point.get(name)} for point in points)
    return [{"time": point["time"], **size} for point, size in zip(points, sizes, strict=True) if size]
