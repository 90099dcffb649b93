"""What to exercise today, what to expect assigned, and what may pin. The spot is taken to stay where it is."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pricing.chains.exercise import usual_last_chance
from pricing.chains.timing import last_chance
from pricing.dates.clock import Clock
from pricing.dates.exchange import NEW_YORK
from pricing.numerics import Indices
from pricing.positions.position import Position
from pricing.positions.repricing import Repricer
from pricing.results import Caution
from pricing.tables.cells.roots import INDEX_ROOTS

_PIN_DISTANCE = 0.01
# As shares of the strike: a price this near its payoff is the payoff, and a gain below the second is none.
_PRICE_ERROR, _LEAST_GAIN = 1e-7, 1e-8
# A mark within this share of the spot of its payoff, about a spread, says little of the volatility.
_MARK_ERROR = 2e-3
_STILL = np.zeros(1)
_IN_DOUBT = Caution(
    "exercise_in_doubt",
    "the mark is too near the payoff to tell the volatility, and at half of it this call is exercised tonight; "
    "give the volatility of the put at this strike",
)


class Night(NamedTuple):
    """Of one option, for a unit of the underlying."""

    is_exercised: bool
    ends_today: bool
    holding_cost: float
    """What the holder loses by not exercising."""
    dividend: float
    """Tonight's."""
    is_in_doubt: bool
    """It would be exercised at half the volatility, which a mark so near the payoff does not rule out."""


def nights(repricer: Repricer, rows: Indices, clock: Clock) -> Iterator[tuple[int, Night]]:
    """For those of `rows` that are exercised or that end today. They share a request."""
    columns = repricer.columns
    payoffs = np.where(columns.is_call[rows], 1.0, -1.0) * (columns.spot[rows] - columns.strike[rows])
    for place in np.unique(columns.market[rows]).tolist():
        market, is_here = repricer.market(place), columns.market[rows] == place
        last = last_chance(clock, (paid.time for paid in market.dividends))
        last = usual_last_chance(market) if last is None else last
        tonights = [paid for paid in market.dividends if paid.time <= last]
        own, payoff = rows[is_here], payoffs[is_here]
        ends_today = columns.expiry[own] <= last
        cost = np.where(ends_today, payoff, 0.0)
        # A put gains by tonight's drop.
        is_open = (payoff > 0) & ~ends_today & columns.is_american[own] & (columns.earliest_exercise[own] <= last)
        if len(asked := np.flatnonzero(is_open & (columns.is_call[own] | (not tonights)))):
            cost[asked] = payoff[asked] - repricer.values(own[asked], _STILL, _STILL, last, wait=0.0)[0, :, 0]
        if not tonights and len(asked := asked[cost[asked] > -_PRICE_ERROR * columns.strike[own[asked]]]):
            wait = _until_next_chance(clock, last)
            cost[asked] = payoff[asked] - repricer.values(own[asked], _STILL, _STILL, last, wait=wait)[0, :, 0]
        is_exercised = cost > _LEAST_GAIN * columns.strike[own]
        is_in_doubt = is_open & columns.is_call[own] & ~is_exercised & ~np.isnan(columns.price[own]) & bool(tonights)
        if len(asked := np.flatnonzero(is_in_doubt & (cost > -_MARK_ERROR * columns.spot[own]))):
            halved = -0.5 * repricer.volatility[own[asked]][None, :, None]
            cost[asked] = payoff[asked] - repricer.values(own[asked], _STILL, halved, last, wait=0.0)[0, :, 0]
        is_in_doubt &= cost > 0
        for at in np.flatnonzero(is_exercised | ends_today | is_in_doubt).tolist():
            spot = columns.spot.item(own[at])
            dividend = sum(paid.amount + paid.proportion * spot for paid in tonights)
            flags = is_exercised.item(at), ends_today.item(at)
            yield own.item(at), Night(*flags, max(cost.item(at), 0.0), dividend, is_in_doubt.item(at))


def _until_next_chance(clock: Clock, last: float) -> float:
    if not (clock.calendar and clock.valuation_date):
        return 1 / clock.days_per_year
    return clock.years(NEW_YORK.last_chance(NEW_YORK.next_open(clock.now())), "valuation_date") - last


def tonights_list(positions: list[Position], answers: list[dict[str, Any]], found: dict[int, Night]) -> dict[str, Any]:
    """`found` is by position."""
    lists: dict[str, list[dict[str, Any]]] = {"exercise": [], "assignment": [], "pin": []}
    for row, night in sorted(found.items()):
        position, answer = positions[row], answers[row]
        if position.error or not position.quantity:
            continue
        names = ("underlying", "type", "strike", "expiry", "quantity", "spot")
        size, spot, strike = abs(position.size), answer["spot"], answer["strike"]
        # An index's options settle in cash.
        shares = position.size * (1 if position.type == "call" else -1) * (position.underlying not in INDEX_ROOTS)
        item = {"position": row, **position.labels, **{name: answer[name] for name in names}, "shares": shares + 0.0}
        reason = "expiry" if night.ends_today else "dividend" if night.dividend else "carry"
        dividend = night.dividend * abs(shares)
        if night.is_in_doubt:
            position.warnings.append(_IN_DOUBT)
        is_listed, cause = night.is_exercised or night.is_in_doubt, {"reason": reason, "is_in_doubt": night.is_in_doubt}
        if is_listed and position.quantity > 0:
            cost = night.holding_cost * size
            lists["exercise"].append(item | cause | {"dividend": dividend, "holding_cost": cost, "at_stake": cost})
        elif is_listed:
            at_stake = dividend if reason == "dividend" else abs(spot - strike) * size
            lists["assignment"].append(item | cause | {"dividend": dividend, "at_stake": at_stake})
        if night.ends_today and abs(spot - strike) <= _PIN_DISTANCE * strike * (1 + 1e-9):
            lists["pin"].append(item | {"distance": spot / strike - 1, "at_stake": size * strike})
    return lists
