"""Warnings about inputs that are valid but probably not what was meant."""

import math
from itertools import accumulate

from pricing.model.contract import Contract
from pricing.model.events import MOST_EVENT_SHARE
from pricing.model.ranges import PERCENT_LIKE
from pricing.model.term_structure import TermStructure
from pricing.results import Caution

_MOST_VOLATILITY, _MOST_RATE = PERCENT_LIKE["volatility"], min(PERCENT_LIKE["rate"], PERCENT_LIKE["dividend_yield"])

EVENTS_SCALED = Caution(
    "events_scaled",
    f"the events would take over {MOST_EVENT_SHARE:.0%} of the variance to expiry, so their moves were scaled down to "
    "that; check the moves, and that the volatility or price includes them",
)


def input_cautions(contract: Contract, is_volatility_solved: bool = False) -> list[Caution]:
    """A volatility that was solved from a quote is no input, so it gets none."""
    rates, yields, volatilities = contract.market.rates, contract.market.yields, contract.market.volatilities
    cautions = [EVENTS_SCALED] if contract.market.events and contract.split_variance()[0] < 1 else []
    if max(volatilities.forwards) <= _MOST_VOLATILITY and max(map(abs, rates.forwards + yields.forwards)) <= _MOST_RATE:
        return cautions
    for field, curve in (("volatility", volatilities), ("rate", rates), ("dividend_yield", yields)):
        most = PERCENT_LIKE[field]
        # An average cannot exceed the largest forward, so most curves need no closer look.
        if max(map(abs, curve.forwards)) > most and not (is_volatility_solved and field == "volatility"):
            level = _largest_level(curve, contract.expiry, is_volatility=field == "volatility")
            if abs(level) > most:
                cautions.append(looks_like_percentage(field, level))
    return cautions


def _largest_level(curve: TermStructure, expiry: float, is_volatility: bool) -> float:
    """Of the zero rates or volatilities to each of the curve's points and to expiry, the furthest from zero."""
    if curve.is_flat:
        return curve.forwards[0]
    ends = (*curve.starts[1:], expiry)
    forwards = (curve.squared() if is_volatility else curve).forwards
    totals = accumulate(
        forward * (end - start) for forward, start, end in zip(forwards, curve.starts, ends, strict=True)
    )
    largest = max((total / end for total, end in zip(totals, ends, strict=True)), key=abs)
    return math.sqrt(largest) if is_volatility else largest


def looks_like_percentage(field: str, value: float) -> Caution:
    message = (
        f"{field} {value:g} looks like a percentage but was priced as the decimal it is, {100 * value:g}%; "
        f"for {value:g}% write {value / 100:g}"
    )
    return Caution("looks_like_percentage", message)
