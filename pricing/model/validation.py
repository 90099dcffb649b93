"""Turns what a user states into a valid contract, or refuses with the field and the mend."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, get_args

import numpy as np

from pricing.errors import InvalidRequest, TooMuchWork, quoted, suggestion
from pricing.model.contract import Contract, Dividend, OptionType, Style
from pricing.model.ranges import RANGES, checked
from pricing.model.term_structure import RateCurve

TYPE_NAMES: dict[str, OptionType] = {"put": "put", "p": "put", "call": "call", "c": "call"}
STYLE_NAMES: dict[str, Style] = {style: style for style in get_args(Style)}
MOST_DATES = 10_000

Pairs = Iterable[tuple[float, float] | Mapping[str, float]]


def make_contract(
    *,
    type: str,
    spot: float,
    strike: float,
    volatility: float,
    rate: float | Pairs,
    expiry: float | None = None,
    style: str = "american",
    dividend_yield: float | None = None,
    cost_of_carry: float | None = None,
    dividends: Pairs | None = None,
    exercise_times: Iterable[float] | None = None,
) -> Contract:
    """Times are years. A curve is (time, rate) pairs and dividends are (time, amount) pairs, or mappings of them."""
    kind = option_type(type)
    exercise_style = style_name(style)
    years = _expiry(expiry, exercise_style)
    curve = RateCurve.from_zero_rates(_pairs("rate", rate, "rate")) if isinstance(rate, list | tuple) else None
    flat_rate = curve.forwards[0] if curve else checked("rate", rate)
    contract = Contract(
        kind,
        exercise_style,
        checked("spot", spot),
        checked("strike", strike),
        years,
        checked("volatility", volatility),
        flat_rate,
        _yield(flat_rate, dividend_yield, cost_of_carry),
        None,
        cost_of_carry is not None,
        () if dividends is None else _dividends(dividends, years),
        _exercise_times(exercise_times, exercise_style, years),
    )
    if curve is None:
        return contract
    if exercise_style == "perpetual" and len(curve.forwards) > 1:
        raise InvalidRequest("rate", "a perpetual option needs a flat rate; give one number")
    return contract.with_rates(curve)


def spot_for_boundary(spot: Any, strike: Any, dividends: Any) -> Any:
    """A boundary does not depend on the spot, but with cash dividends its grid does."""
    if spot is None and dividends is not None and len(dividends):
        raise InvalidRequest("spot", "is required for a boundary with cash dividends: give today's spot")
    return checked("strike", strike) if spot is None else spot


def option_type(name: object) -> OptionType:
    if isinstance(name, str) and (kind := TYPE_NAMES.get(name.strip().lower())):
        return kind
    raise InvalidRequest("type", f"must be 'put' or 'call' (or 'p', 'c'); got {quoted(name)}")


def style_name(name: object) -> Style:
    if isinstance(name, str) and (style := STYLE_NAMES.get(name.strip().lower())):
        return style
    raise InvalidRequest("style", f"{quoted(name)} is not a style; {suggestion(name, STYLE_NAMES)}")


def _expiry(expiry: float | None, style: Style) -> float:
    if style != "perpetual":
        return checked("expiry", expiry)
    if expiry is not None:
        raise InvalidRequest("expiry", "a perpetual option has no expiry; remove it or choose another style")
    return math.inf


def _yield(rate: float, dividend_yield: float | None, cost_of_carry: float | None) -> float:
    if cost_of_carry is None:
        return 0.0 if dividend_yield is None else checked("dividend_yield", dividend_yield)
    if dividend_yield is not None:
        raise InvalidRequest("cost_of_carry", "stands in place of dividend_yield; give only one of the two")
    implied = rate - checked("cost_of_carry", cost_of_carry)
    low, high, rule = RANGES["dividend_yield"]
    if not low <= implied <= high:
        raise InvalidRequest("cost_of_carry", f"implies a yield of {implied:.6g}, which must be {rule}")
    return implied


def _dividends(given: Pairs, expiry: float) -> tuple[Dividend, ...]:
    by_date: dict[float, list[float]] = {}
    for index, (time, amount) in enumerate(_pairs("dividends", given, "amount")):
        time = checked("time", time, f"dividends.{index}.time")
        amount = checked("amount", amount, f"dividends.{index}.amount")
        if 0 < time <= expiry and amount > 0:
            by_date.setdefault(time, []).append(amount)
    return tuple(Dividend(time, math.fsum(amounts)) for time, amounts in sorted(by_date.items()))


def _exercise_times(given: Iterable[float] | None, style: Style, expiry: float) -> tuple[float, ...]:
    listed = () if given is None else _listed("exercise_times", given)
    if style != "bermudan":
        if listed:
            raise InvalidRequest("exercise_times", "applies only to style 'bermudan'; set that style or remove it")
        return ()
    if given is None:
        raise InvalidRequest("exercise_times", "is required for style 'bermudan': list the times exercise is allowed")
    times = {expiry}
    for index, time in enumerate(listed):
        time = checked("time", time, f"exercise_times.{index}")
        # A schedule built as j·T/n can miss the expiry by a rounding error.
        if math.isclose(time, expiry, rel_tol=1e-12):
            continue
        if not 0 <= time <= expiry:
            raise InvalidRequest(
                f"exercise_times.{index}", f"must lie from 0 to the expiry, {expiry:.10g} years; got {time:.10g}"
            )
        times.add(time)
    return tuple(sorted(times))


def _listed(field: str, given: object) -> list[Any]:
    if not isinstance(given, list | tuple | np.ndarray):
        raise InvalidRequest(field, f"must be a list; got {quoted(given)}")
    if len(given) > MOST_DATES:
        raise TooMuchWork(field, f"has {len(given):,} entries; the limit is {MOST_DATES:,}")
    return list(given)


def _pairs(field: str, given: object, second: str) -> list[tuple[Any, Any]]:
    pairs = []
    for index, entry in enumerate(_listed(field, given)):
        if isinstance(entry, Mapping) and set(entry) == {"time", second}:
            pairs.append((entry["time"], entry[second]))
        elif isinstance(entry, list | tuple | np.ndarray) and len(entry) == 2:
            pairs.append((entry[0], entry[1]))
        else:
            raise InvalidRequest(f"{field}.{index}", f"must hold exactly 'time' and '{second}'")
    return pairs
