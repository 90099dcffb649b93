"""The dividends and events that a chain was asked to size, from their statement to their place in the answer."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pricing.chains import timing
from pricing.chains.carry import Carry
from pricing.chains.cautions import Namer
from pricing.chains.dividends import DividendFit, with_dividends
from pricing.chains.events import Variances, volatility_at_the_forward, with_events
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes
from pricing.dates.clock import Clock
from pricing.errors import TooMuchWork
from pricing.numerics import Array
from pricing.results import Caution

IMPLIED = "implied"
_MOST_UNKNOWNS = 200
# A size is in doubt where its standard error passes this share of it.
_DOUBTFUL = 0.25
Point = dict[str, Any]


class Found(NamedTuple):
    """The market with what was found, and each dividend and event as the answer has it. Times are years."""

    given: Carry
    dividends: list[Point]
    events: list[Point]
    dates: dict[float, date]
    """Of the dividends whose times were implied."""


class Unknowns:
    def __init__(self, dividends: list[Point] | str | None, events: list[Point] | None, clock: Clock) -> None:
        self._clock, self.finds_dates = clock, dividends == IMPLIED
        self.known_dividends, self._dividend_times = _parted(
            "dividends", [] if isinstance(dividends, str) else dividends
        )
        self.known_events, self._event_times = _parted("events", events)

    @property
    def has_dividends(self) -> bool:
        return self.finds_dates or bool(len(self._dividend_times))

    @property
    def has_events(self) -> bool:
        return bool(len(self._event_times))

    def as_given(self, given: Carry) -> Found:
        market, unfitted = given.market, {"is_fitted": False, "standard_error": None}
        dividends = [paid._asdict() | unfitted for paid in market.dividends]
        return Found(given, dividends, [event._asdict() | unfitted for event in market.events], {})

    def with_dividends(self, found: Found, quotes: Quotes, pricer: ChainPricer, fits_spot: bool) -> Found:
        fit, times, dates = DividendFit(quotes, found.given, pricer, fits_spot), self._dividend_times, {}
        if self.finds_dates:
            dates = timing.ex_dates(self._clock, quotes.expiries.max(initial=0.0))
            times = fit.dates(np.array(list(dates)))
            if not len(times):
                return found
        implied = fit.amounts(times)
        points = [
            {"time": time, "amount": amount, "proportion": 0.0, **_fitted(error)}
            for time, amount, error in zip(*(own.tolist() for own in implied), strict=True)
            if amount or not self.finds_dates
        ]
        if self.finds_dates:
            drops = np.array(list(dates))
            for point in points:
                alike = drops[
                    np.searchsorted(quotes.expiries, drops) == np.searchsorted(quotes.expiries, point["time"])
                ]
                point |= {"earliest": alike.item(0), "latest": alike.item(-1)}
        given = with_dividends(found.given, implied.times, implied.amounts)
        return Found(given, _in_order(found.dividends + points), found.events, {t: d for t, d in dates.items() if d})

    def with_events(self, found: Found, fitted: Carry, quotes: Quotes, pricer: ChainPricer) -> Found:
        """`fitted` has the carry at which to imply the volatilities."""
        volatility = volatility_at_the_forward(quotes, fitted, pricer)
        moves = self._variances(found.given, volatility).moves(self._event_times)
        points = [
            {"time": time, "move": move, **_fitted(error)}
            for time, move, error in zip(*(own.tolist() for own in moves), strict=True)
        ]
        return found._replace(given=with_events(found.given, moves), events=_in_order(found.events + points))

    def cautions(self, found: Found, volatility: Array, name: Namer) -> Iterator[Caution]:
        """`volatility` is each expiry's, at the forward."""
        for points, size, kind in ((found.dividends, "amount", "dividend"), (found.events, "move", "event")):
            first = next((point for point in points if point["is_fitted"]), None)
            if first and not first[size]:
                message = f"the quotes show no {size} for the first fitted {kind}, so it counts as 0; check its time"
                yield Caution(f"uncertain_{kind}", f"{message}, or give the {size}")
            elif first and first["standard_error"] > _DOUBTFUL * first[size]:
                message = f"the quotes tell little of the first fitted {kind}'s {size}; see its standard_error"
                yield Caution(f"uncertain_{kind}", f"{message}, or give it")
        if self.finds_dates and not found.dividends:
            message = "no dividend was found; one that is small, or that few expiries show, is fitted as a yield"
            yield Caution("no_dividend_found", f"{message}. If the stock pays any, give them")
        named = np.array([point["time"] for point in found.events])
        if found.given.futures is None and (step := self._variances(found.given, volatility).unnamed(named)):
            start, end, move = step
            yield Caution(
                "unnamed_event",
                f"the variance steps up between {name(start) if start else 'today'} and {name(end)}, as at a move of "
                f"about {move:.1%}; give its date in events, or it misjudges exercise and the carry",
            )

    def _variances(self, given: Carry, volatility: Array) -> Variances:
        return Variances(given, volatility, lambda years: timing.variance_clocks(self._clock, years))


def _parted(field: str, points: list[Point] | None) -> tuple[list[Point] | None, Array]:
    """The points that have a size, and the times of the others."""
    sized = [any(own is not None for name, own in point.items() if name != "time") for point in points or ()]
    times = np.unique([point["time"] for point, has in zip(points or (), sized, strict=True) if not has])
    if len(times) > _MOST_UNKNOWNS:
        raise TooMuchWork(field, f"has {len(times):,} sizes to fit, and the limit is {_MOST_UNKNOWNS}")
    # A stand-in keeps each point's place for messages.
    known = points and [
        point if has else {"time": point["time"], "move" if field == "events" else "amount": 0.0}
        for point, has in zip(points, sized, strict=True)
    ]
    return known, times[times > 0]


def _fitted(error: float) -> Point:
    return {"is_fitted": True, "standard_error": None if math.isnan(error) else error}


def _in_order(points: list[Point]) -> list[Point]:
    return sorted(points, key=lambda point: point["time"])
