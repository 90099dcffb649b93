"""Turns the curves and dividends that a user states into a market, or refuses with the point at fault."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, pairwise
from typing import Any, get_args

import numpy as np

from pricing.errors import InvalidRequest, TooMuchWork, quoted, suggestion
from pricing.model.events import Event, Past
from pricing.model.market import Dividend, DividendModel, Market
from pricing.model.ranges import RANGES, checked
from pricing.model.term_structure import TermStructure

MOST_DATES = 10_000
DIVIDEND_MODELS: dict[str, DividendModel] = {name: name for name in get_args(DividendModel)}

Points = Iterable[tuple[float, ...] | Mapping[str, float]]

LARGEST_FORWARD = {"rate": 5.0, "dividend_yield": 50.0}
LARGEST_FORWARD_VOLATILITY = 100.0
# A total variance that falls by less than this share of itself is level, and written with too few digits.
VARIANCE_ROUNDING = 1e-9
_LATEST = RANGES["time"].high
_NO_YIELD, _NO_PAST = TermStructure.flat(0.0), Past()


def make_market(
    *,
    volatility: float | Points,
    rate: float | Points,
    dividend_yield: float | Points | None = None,
    cost_of_carry: float | None = None,
    dividends: Points | None = None,
    dividend_model: str = "spot",
    events: Points | None = None,
) -> Market:
    """A curve is (time, level) pairs, and a dividend (time, amount) or (time, amount, proportion); or mappings.

    An event is (time, move).
    """
    volatilities = volatility_curve(volatility)
    rates = _zero_curve("rate", rate)
    moves = () if events is None else events_of(events)
    if moves and _is_list(volatility):
        raise curve_beside_events("volatility")
    return Market(
        rates,
        _yields(rates, dividend_yield, cost_of_carry),
        volatilities,
        () if dividends is None else _dividends(dividends),
        "spot" if dividend_model == "spot" else dividend_model_name(dividend_model),
        cost_of_carry is not None,
        moves,
        _NO_PAST,
    )


def events_of(given: object) -> tuple[Event, ...]:
    """Those at one instant add their variances."""
    moves: dict[float, float] = {}
    for index, entry in enumerate(listed("events", given)):
        time, move = _plain_pair(entry, "move", "move") or _pair(f"events.{index}", entry, "move", "move")
        if time > 0 and move * move:
            moves[time] = math.hypot(moves.get(time, 0.0), move)
    return tuple(map(Event._make, sorted(moves.items())))


def curve_beside_events(field: str) -> InvalidRequest:
    message = f"cannot stand beside a curve in {field}, as both say when the variance accrues; remove one of the two"
    return InvalidRequest("events", message)


def dividend_model_name(name: object) -> DividendModel:
    if isinstance(name, str) and (model := DIVIDEND_MODELS.get(name.strip().lower())):
        return model
    raise InvalidRequest("dividend_model", f"{quoted(name)} is not known; {suggestion(name, DIVIDEND_MODELS)}")


def volatility_curve(given: Any, field: str = "volatility") -> TermStructure:
    """Forward volatilities from the volatilities to each time."""
    if type(given) is float or not _is_list(given):
        return TermStructure.flat(checked("volatility", given, field))
    points = _in_order(field, _points(field, given, "volatility", "volatility"))
    if len({level for _, level in points}) == 1:
        return TermStructure.flat(points[0][1])
    pieces = [(0.0, points[0][1])] if points[0][0] else []
    for index, ((t0, v0), (t1, v1)) in enumerate(pairwise(points), 1):
        before, after = v0 * v0 * t0, v1 * v1 * t1
        if after < before * (1 - VARIANCE_ROUNDING):
            message = (
                f"total variance falls from {before:.6g} at {field}.{index - 1} ({v0:.6g} to {t0:.6g} years) to "
                f"{after:.6g} at {field}.{index} ({v1:.6g} to {t1:.6g} years); "
                f"raise this volatility to at least {math.sqrt(before / t1):.10g}, or lower the one before"
            )
            raise InvalidRequest(f"{field}.{index}.volatility", message)
        forward = v1 if v0 == v1 else math.sqrt(max(after - before, 0.0) / (t1 - t0))
        if forward > LARGEST_FORWARD_VOLATILITY:
            message = (
                f"implies a forward volatility of {forward:.3g} since {field}.{index - 1}, beyond "
                f"{LARGEST_FORWARD_VOLATILITY:g}; check both points"
            )
            raise InvalidRequest(f"{field}.{index}.volatility", message)
        pieces.append((t0, forward))
    return TermStructure.of_pieces(pieces)


def listed(field: str, given: object) -> list[Any]:
    if not (_is_list(given) or (isinstance(given, np.ndarray) and given.ndim)):
        raise InvalidRequest(field, f"must be a list; got {quoted(given)}")
    entries = list(islice(given, MOST_DATES + 1))  # type: ignore[call-overload]
    if len(entries) > MOST_DATES:
        count = f"{len(given):,}" if isinstance(given, list | tuple | np.ndarray) else "too many"
        raise TooMuchWork(field, f"has {count} entries; the limit is {MOST_DATES:,}")
    return entries


def _is_list(given: object) -> bool:
    return type(given) is list or isinstance(given, list | tuple | Iterator)


def _zero_curve(field: str, given: Any) -> TermStructure:
    """Forward rates from continuously compounded zero rates."""
    if type(given) is float or not _is_list(given):
        return TermStructure.flat(checked(field, given))
    points = _points(field, given, "rate", "rate" if field == "rate" else "yield_point")
    zeros: dict[float, float] = {}
    # Only the interest rate's points may come in any order.
    for index, (time, rate) in enumerate(points if field == "rate" else _in_order(field, points)):
        if zeros.setdefault(time, rate) != rate:
            raise InvalidRequest(f"{field}.{index}.time", "repeats a time with another rate; keep one of the two")
    if len(set(zeros.values())) == 1:
        return TermStructure.flat(points[0][1])
    knots = sorted({0.0: 0.0, **zeros}.items())
    pieces = [(t0, r1 + (r1 - r0) * t0 / (t1 - t0)) for (t0, r0), (t1, r1) in pairwise(knots)]
    for time, forward in pieces:
        if not abs(forward) <= LARGEST_FORWARD[field]:
            raise InvalidRequest(
                field,
                f"the curve implies a forward rate of {forward:.3g} after {time:.6g} years, "
                f"beyond ±{LARGEST_FORWARD[field]:g}; check the zero rates around that time",
            )
    return TermStructure.of_pieces(pieces)


def _yields(rates: TermStructure, dividend_yield: Any, cost_of_carry: float | None) -> TermStructure:
    if cost_of_carry is None:
        return _NO_YIELD if dividend_yield is None else _zero_curve("dividend_yield", dividend_yield)
    if dividend_yield is not None:
        raise InvalidRequest("cost_of_carry", "stands in place of dividend_yield; give only one of the two")
    yields = rates.shifted(-checked("cost_of_carry", cost_of_carry))
    low, high, rule = RANGES["dividend_yield"]
    if not low <= yields.forwards[0] <= high:
        raise InvalidRequest("cost_of_carry", f"implies a yield of {yields.forwards[0]:.6g}, which must be {rule}")
    return yields


def _points(field: str, given: object, level: str, kind: str) -> list[tuple[float, float]]:
    """`level` is the name of a point's value, and `kind` that of its range."""
    points = []
    for index, entry in enumerate(listed(field, given)):
        time, value = _plain_pair(entry, level, kind) or _pair(f"{field}.{index}", entry, level, kind)
        if time < 0:
            raise InvalidRequest(f"{field}.{index}.time", "lies before the valuation date; remove this point")
        points.append((time, value))
    if not points:
        raise InvalidRequest(field, f"the curve is empty; give at least one time and {level}, or a single number")
    return points


def _pair(field: str, entry: Any, level: str, kind: str) -> tuple[float, float]:
    if isinstance(entry, tuple | list | np.ndarray) and len(entry) == 2:
        time, value = entry
    elif isinstance(entry, Mapping) and len(entry) == 2 and "time" in entry and level in entry:
        time, value = entry["time"], entry[level]
    else:
        raise InvalidRequest(field, f"must hold exactly 'time' and '{level}'")
    return checked("time", time, f"{field}.time"), checked(kind, value, f"{field}.{level}")


def _in_order(field: str, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    for index, ((earlier, _), (time, _)) in enumerate(pairwise(points), 1):
        if time == earlier:
            raise InvalidRequest(
                f"{field}.{index}.time", f"repeats the time of {field}.{index - 1}; keep one of the two"
            )
        if time < earlier:
            raise InvalidRequest(f"{field}.{index}.time", f"comes before {field}.{index - 1}; list the points by time")
    return points


def _dividends(given: object) -> tuple[Dividend, ...]:
    """Those on one date add up."""
    by_date: dict[float, Dividend] = {}
    for index, entry in enumerate(listed("dividends", given)):
        if pair := _plain_pair(entry, "amount", "amount"):
            time, amount, proportion = *pair, 0.0
        else:
            parts = zip(Dividend._fields, _dividend_parts(entry, index), strict=True)
            time, amount, proportion = (checked(kind, part, f"dividends.{index}.{kind}") for kind, part in parts)
        if time > 0 and (amount or proportion):
            if earlier := by_date.get(time):
                amount, proportion = amount + earlier.amount, proportion + earlier.proportion
            if proportion >= 1:
                message = "brings the proportions on its date to 1 or more; they must leave some of the spot"
                raise InvalidRequest(f"dividends.{index}.proportion", message)
            by_date[time] = Dividend(time, amount, proportion)
    return tuple(sorted(by_date.values()))


def _dividend_parts(entry: Any, index: int) -> tuple[Any, Any, Any]:
    if isinstance(entry, tuple | list | np.ndarray) and len(entry) in (2, 3):
        return entry[0], entry[1], entry[2] if len(entry) == 3 else 0.0
    if isinstance(entry, Mapping) and "time" in entry and entry.keys() <= set(Dividend._fields):
        amount, proportion = entry.get("amount"), entry.get("proportion")
        if amount is not None or proportion is not None:
            return entry["time"], 0.0 if amount is None else amount, 0.0 if proportion is None else proportion
    raise InvalidRequest(f"dividends.{index}", "must hold a 'time', with an 'amount', a 'proportion' or both")


def _plain_pair(entry: Any, name: str, kind: str) -> tuple[float, float] | None:
    """A time and a value of this kind, if the entry is just two floats in range. A listed contract has dozens."""
    form = type(entry)
    if form is dict and (
        len(entry) == 2 or (len(entry) == 3 and entry.get("proportion", 0) is None and name == "amount")
    ):
        time, value = entry.get("time"), entry.get(name)
    elif (form is tuple or form is list) and len(entry) == 2:
        time, value = entry
    else:
        return None
    low, high, _ = RANGES[kind]
    is_plain = type(time) is float and type(value) is float and 0.0 < time <= _LATEST and low <= value <= high
    return (time, value + 0.0) if is_plain else None
