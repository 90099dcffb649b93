"""Whether exercising at today's last chance beats holding, if the spot stays where it is until then."""

import numpy as np

from pricing.batch.chain.carry import Carry
from pricing.batch.chain.pricer import ChainPricer
from pricing.batch.chain.quotes import Quotes
from pricing.model.market import Market
from pricing.model.ranges import ROUNDING
from pricing.numerics import Array

# A day under either day count.
_ONE_DAY = 1.000001 / 360
# A share of the strike that covers the error of any accuracy's price.
_PRICE_ERROR = 1e-4


def usual_last_chance(market: Market) -> float:
    """With no clock to go by: an ex-date within a day is tonight's, and otherwise the choice is made now."""
    return next((paid.time for paid in market.dividends if paid.time <= _ONE_DAY), 0.0)


def exercise_today(
    quotes: Quotes, carry: Carry, pricer: ChainPricer, volatility: Array, price: Array, last_chance: float
) -> Array:
    """1 to exercise, 0 to hold, and NaN where the price that would decide is missing."""
    spot, intrinsic = carry.spot, quotes.intrinsic_value(carry.spot)
    ends_today = quotes.expiry <= last_chance
    is_open = (intrinsic > 0) & ~ends_today & pricer.is_american
    choice = np.where(is_open & np.isnan(price), np.nan, ends_today & (intrinsic > 0))
    # Waiting until the last chance is worth less than this, so an option with more time value will still be held.
    waiting = volatility * spot * np.sqrt(last_chance) + 2 * np.maximum(spot, quotes.strike) * last_chance
    rows = np.flatnonzero(is_open & (price - intrinsic <= waiting + _PRICE_ERROR * quotes.strike))

    dropped = spot
    for time, amount, proportion in carry.market.dividends:
        if time <= last_chance:
            dropped = max(dropped * (1 - proportion) - amount, ROUNDING * spot)
    later = Carry(dropped, carry.market.after(last_chance), carry.expiries - last_chance, carry.shifts)
    if dropped == spot:
        choice[rows] = pricer.exercise_now(later, rows, volatility[rows])
    else:
        # A put gains by the drop, even one that expires with it.
        choice[~quotes.is_call & (quotes.expiry >= carry.market.dividends[0].time)] = 0
        calls = rows[quotes.is_call[rows]]
        held = pricer.prices(later, calls, volatility[calls])
        choice[calls] = np.where(np.isnan(held), np.nan, held < intrinsic[calls])
    return choice
