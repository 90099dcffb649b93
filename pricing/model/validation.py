"""Turns what a user states into a valid contract, or refuses with the field and the mend."""

import math
from collections.abc import Iterable
from typing import Any, get_args

from pricing.errors import InvalidRequest, quoted, suggestion
from pricing.model.contract import Contract, OptionType, Style
from pricing.model.market import Market
from pricing.model.market_validation import Points, listed, make_market
from pricing.model.ranges import RANGES, checked

TYPE_NAMES: dict[str, OptionType] = {"put": "put", "p": "put", "call": "call", "c": "call"}
STYLE_NAMES: dict[str, Style] = {style: style for style in get_args(Style)}


def make_contract(
    *,
    type: str,
    spot: float,
    strike: float,
    volatility: float | Points,
    rate: float | Points,
    expiry: float | None = None,
    style: str = "american",
    dividend_yield: float | Points | None = None,
    cost_of_carry: float | None = None,
    dividends: Points | None = None,
    dividend_model: str = "spot",
    events: Points | None = None,
    exercise_times: Iterable[float] | None = None,
    earliest_exercise: float | None = None,
) -> Contract:
    """Times are years. `make_market` says how curves, dividends and events are written."""
    kind, exercise_style = option_type(type), style_name(style)
    years = _expiry(expiry, exercise_style)
    spot, strike = checked("spot", spot), checked("strike", strike)
    market = make_market(
        volatility=volatility,
        rate=rate,
        dividend_yield=dividend_yield,
        cost_of_carry=cost_of_carry,
        dividends=dividends,
        dividend_model=dividend_model,
        events=events,
    )
    return Contract(
        kind,
        exercise_style,
        spot,
        strike,
        years,
        market if market.is_flat and dividend_model == "spot" else _for_life(market, years, spot),
        _exercise_times(exercise_times, exercise_style, years),
        0.0 if earliest_exercise is None else _earliest_exercise(earliest_exercise, exercise_style, years),
    )


def spot_for_boundary(spot: Any) -> Any:
    """A boundary does not depend on the spot, so any that is valid stands in for a missing one."""
    return RANGES["spot"].high if spot is None else spot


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


def _for_life(market: Market, expiry: float, spot: float) -> Market:
    if math.isinf(expiry):
        for feature, _ in market.features():
            if feature.name.endswith("_curves"):
                raise InvalidRequest(feature.field, f"a perpetual option needs a flat {feature.field}; give one number")
    market = market.until(expiry)
    if (escrow := market.escrow()) >= spot:
        message = (
            f"are worth {escrow:.6g} today, which leaves nothing of the spot {spot:.6g} to be volatile; "
            "check the amounts, or use dividend_model 'spot'"
        )
        raise InvalidRequest("dividends", message)
    return market


def _earliest_exercise(given: float, style: Style, expiry: float) -> float:
    if style != "american":
        raise InvalidRequest("earliest_exercise", "applies only to style 'american'; set that style or remove it")
    time = checked("time", given, "earliest_exercise")
    if time > expiry * (1 + 1e-12):
        message = f"must not lie after the expiry, {expiry:.10g} years; got {time:.10g}"
        raise InvalidRequest("earliest_exercise", message)
    return min(max(time, 0.0), expiry)


def _exercise_times(given: Iterable[float] | None, style: Style, expiry: float) -> tuple[float, ...]:
    stated = () if given is None else listed("exercise_times", given)
    if style != "bermudan":
        if stated:
            raise InvalidRequest("exercise_times", "applies only to style 'bermudan'; set that style or remove it")
        return ()
    if given is None:
        raise InvalidRequest("exercise_times", "is required for style 'bermudan': list the times exercise is allowed")
    times = {expiry}
    for index, time in enumerate(stated):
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
