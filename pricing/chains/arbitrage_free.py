"""The chain's volatilities from one surface, and that surface checked in the American prices that people trade."""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing.chains.carry import Carry, forward_of
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import NO_ROW, Quotes
from pricing.chains.sides import Sides
from pricing.chains.smile import Smile
from pricing.chains.surface_fit import fit_smiles
from pricing.dates.clock import Clock
from pricing.errors import InvalidRequest
from pricing.model.ranges import RANGES
from pricing.model.surface import Surface
from pricing.numerics import Array
from pricing.requests.surface_format import MOST_POINTS, surface_of, written

# The strikes on which expiries are compared, beside the quoted ones: so many, to this many standard deviations.
_CHECKED_STRIKES, _CHECKED_DEVIATIONS = 13, 4.0


class Fitted(NamedTuple):
    smile: Smile
    surface: Surface | None
    """None for futures."""
    as_json: dict[str, Any] | None


def fit_surface(
    quotes: Quotes, carry: Carry, sides: Sides, pricer: ChainPricer, half_tick: float, clock: Clock
) -> Fitted:
    smiles, forwards = fit_smiles(quotes, carry, sides, half_tick, lambda: pricer.on_progress(0)), carry.forwards()
    if not smiles:
        message = "no two-sided quote has a volatility, so there is no surface to fit; check the spot and the quotes"
        raise InvalidRequest("smile", message)
    surface = as_json = None
    strikes, expiry_of = quotes.strike[quotes.listed_rows], quotes.expiry_of[quotes.listed_rows]
    strikes, expiry_of = np.append(strikes, forwards), np.append(expiry_of, np.arange(len(forwards)))
    if carry.futures is None:
        events = np.array(carry.market.events[:MOST_POINTS], np.float64).reshape(-1, 2)
        whole = Surface(tuple(smiles.values()), _forward_curve(carry), events, clock.valuation_date, clock.day_count)
        # Read back from its own digits, so that a saved surface gives these very prices.
        surface = surface_of(as_json := written(whole))
        volatility, _ = surface.read(strikes, carry.expiries[expiry_of])
        volatility[carry.expiries[expiry_of] == 0] = np.nan
    else:
        volatility = np.full(len(strikes), np.nan)
        for index, smile in smiles.items():
            k = np.log(strikes[expiry_of == index] / forwards[index])
            volatility[expiry_of == index] = np.minimum(
                smile.deviation(k) / math.sqrt(smile.time), RANGES["volatility"].high
            )
    own, at_the_forward = volatility[quotes.listed_of], volatility[-len(forwards) :]
    is_from_neighbours = ~np.isin(quotes.expiry_of, list(smiles)) & ~np.isnan(own)
    return Fitted(Smile(own, is_from_neighbours, np.zeros(len(quotes), np.bool_), at_the_forward), surface, as_json)


def _forward_curve(carry: Carry) -> Array:
    """At each expiry, on both sides of each dividend, and a year past them all."""
    market, drops = carry.market, [paid.time for paid in carry.market.dividends][: MOST_POINTS // 4]
    drops = [time for time in drops if time <= RANGES["expiry"].high]
    times = sorted({0.0, *carry.expiries.tolist(), *drops})
    points = []
    for time in [*times, times[-1] + 1]:
        if time in drops:
            points.append((time, forward_of(market, carry.spot, math.nextafter(time, 0.0))))
        points.append((time, forward_of(market, carry.spot, time)))
    return np.maximum(points, [0.0, RANGES["strike"].low * carry.spot])


def calendar_shortfall(
    quotes: Quotes, carry: Carry, surface: Surface, prices: Array, pricer: ChainPricer
) -> dict[str, Any] | None:
    """The most by which an American option is worth less at the next expiry: at the strikes that both quote, and on a
    grid. None if there is no such pair of expiries."""
    live = np.flatnonzero(carry.expiries > 0)
    if len(live) < 2 or not pricer.is_american:
        return None
    deviations = surface.read(np.full(len(live) - 1, carry.spot), carry.expiries[live[1:]])[0] * np.sqrt(
        carry.expiries[live[1:]]
    )
    grid = carry.spot * np.exp(
        np.outer(np.minimum(deviations, 0.5), np.linspace(-_CHECKED_DEVIATIONS, _CHECKED_DEVIATIONS, _CHECKED_STRIKES))
    )
    # By type, by earlier and later, by expiry and by strike.
    is_call, later, index, strike = (
        own.ravel()
        for own in np.broadcast_arrays(
            np.array([False, True])[:, None, None, None], np.arange(2)[:, None, None], live[:-1, None], grid
        )
    )
    index = index + later
    on_grid = pricer.unlisted_prices(carry, is_call, strike, index, surface.read(strike, carry.expiries[index])[0])
    first, second = np.flatnonzero(later == 0), np.flatnonzero(later == 1)
    candidates = [(on_grid[first] - on_grid[second], is_call[first], strike[first], index[first])]
    for rows in (quotes.call_rows, quotes.put_rows):
        rows = rows[rows != NO_ROW]
        rows = rows[quotes.expiry[rows] > 0]
        rows = rows[np.lexsort((quotes.expiry[rows], quotes.strike[rows]))]
        is_next = (np.diff(quotes.strike[rows]) == 0) & (np.diff(quotes.expiry_of[rows]) == 1)
        own = rows[:-1][is_next]
        candidates.append(
            (prices[own] - prices[rows[1:][is_next]], quotes.is_call[own], quotes.strike[own], quotes.expiry_of[own])
        )
    shortfalls, calls, strikes, indices = map(np.concatenate, zip(*candidates, strict=True))
    worst = int(np.argmax(np.nan_to_num(shortfalls, nan=-np.inf)))
    return {
        "amount": max(shortfalls.item(worst), 0.0),
        "type": "call" if calls[worst] else "put",
        "strike": strikes.item(worst),
        "expiry": carry.expiries.item(indices[worst]),
    }
