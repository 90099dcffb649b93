"""Whether exercising at today's last chance beats holding, if the spot stays where it is until then."""

import numpy as np

from pricing.chains.carry import Carry
from pricing.chains.fit import Fit
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes
from pricing.engines.columns import Flags
from pricing.model.market import Market
from pricing.model.ranges import RANGES, ROUNDING
from pricing.numerics import Array

# A day under either day count.
_ONE_DAY = 1.000001 / 360
# A share of the strike that covers the error of any accuracy's price.
_PRICE_ERROR = 1e-4
# The most that rate and yield together can earn in a year.
_MOST_CARRY = RANGES["rate"].high + RANGES["yield_point"].high
# A fitted yield is believed once it moves a forward by this many standard errors, on top of this share of the spot:
# a last sale lies about that far from the spot that the options were quoted on.
_STANDARD_ERRORS, _SPOT_NOISE = 2.0, 2e-4
# A few days show little of any yield, so within these years one that is significant at any expiry counts for all.
_NEAR_TERM = 0.1


def usual_last_chance(market: Market) -> float:
    """With no clock to go by: an ex-date within a day is tonight's, and otherwise the choice is made now."""
    return next((paid.time for paid in market.dividends if paid.time <= _ONE_DAY), 0.0)


def exercise_today(
    quotes: Quotes, carry: Carry, pricer: ChainPricer, volatility: Array, price: Array, last_chance: float
) -> Array:
    """1 to exercise, 0 to hold, and NaN where the price that would decide is missing."""
    spot, spots, intrinsic = carry.spot, carry.spots[quotes.expiry_of], quotes.intrinsic_value(carry.spots)
    ends_today = quotes.expiry <= last_chance
    is_open = (intrinsic > 0) & ~ends_today & pricer.is_american
    choice = np.where(is_open & np.isnan(price), np.nan, ends_today & (intrinsic > 0))
    # Waiting until the last chance is worth less than this, so an option with more time value will still be held.
    waiting = volatility * spots * np.sqrt(last_chance) + _MOST_CARRY * np.maximum(spots, quotes.strike) * last_chance
    rows = np.flatnonzero(is_open & (price - intrinsic <= waiting + _PRICE_ERROR * quotes.strike))

    dropped = spot
    for time, amount, proportion in carry.market.dividends:
        if time <= last_chance:
            dropped = max(dropped * (1 - proportion) - amount, ROUNDING * spot)
    later = carry.after(last_chance)._replace(spot=dropped)
    if dropped == spot:
        choice[rows] = pricer.exercise_now(later, rows, volatility[rows])
    else:
        # A put gains by the drop, even one that expires with it.
        choice[~quotes.is_call & (quotes.expiry >= carry.market.dividends[0].time)] = 0
        calls = rows[quotes.is_call[rows]]
        held = pricer.prices(later, calls, volatility[calls])
        choice[calls] = np.where(np.isnan(held), np.nan, held < intrinsic[calls])
    return choice


def rests_on_noise(
    quotes: Quotes, fit: Fit, given: Carry, pricer: ChainPricer, volatility: Array, choices: Array, last_chance: float
) -> Flags:
    """The calls that are exercised only for a fitted yield which the quotes cannot tell from the given one."""
    times = given.expiries
    extra = fit.carry.accumulated() - given.accumulated()
    first_shown = times[extra > _STANDARD_ERRORS * fit.errors + _SPOT_NOISE].min(initial=np.inf)
    is_noise = (extra > 0) & (np.maximum(times, _NEAR_TERM) < first_shown)
    is_asked = (choices == 1) & quotes.is_call & is_noise[quotes.expiry_of]
    # Tonight's dividend is reason enough, and no yield is earned by an option that ends today.
    if not is_asked.any() or any(paid.time <= last_chance for paid in given.market.dividends):
        return np.zeros(len(quotes), np.bool_)
    rows = np.flatnonzero(is_asked & (quotes.expiry > last_chance))
    later = given.after(last_chance)._replace(spot=fit.carry.spot)
    is_doubtful = np.zeros(len(quotes), np.bool_)
    is_doubtful[rows] = pricer.exercise_now(later, rows, volatility[rows]) == 0
    return is_doubtful
