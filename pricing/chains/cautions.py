"""What a chain's answer warns of: about the fit as a whole, and why a quote lacks a figure."""

from collections.abc import Callable, Iterator

import numpy as np

from pricing.chains.carry import MOST_YIELD, Carry
from pricing.chains.fit import Fit
from pricing.chains.pairs import FEWEST_PAIRS
from pricing.chains.quotes import Quotes
from pricing.chains.sides import Sides
from pricing.chains.smile import Smile
from pricing.engines.columns import Flags
from pricing.model.ranges import RANGES
from pricing.results import Caution

Flagged = tuple[Caution, Flags]
Namer = Callable[[float], str]
"""How an expiry is called in a message."""

# A last sale and the quotes seldom lie further apart than this share of the spot.
_NOTABLE_SPOT_ERROR = 2e-3
# A yield this near the limit was cut off at it.
_AT_LIMIT = 0.999 * MOST_YIELD
# An expiry fits poorly if the model misses this share of the quotes that test it, and at least this many.
_POOR_SHARE, _FEWEST_MISSES = 0.25, 5
# A smile's level, skew and curvature, and a wing each way, need this many strikes.
_FEWEST_STRIKES = 5
# A surface that misses over this share of all spreads says so.
_MOST_MISSED = 0.05
# Keeps a message readable.
_MOST_NAMED = 8
_SIDES = ("bid", "mid", "ask")

OUTSIDE_SPREAD = Caution(
    "outside_spread",
    "the strike's volatility gives a price outside this bid and ask; this quote or its twin may be stale",
)
SELL_INSTEAD = Caution("sell_instead", "exercising beats holding, but selling at the bid pays more than either")
EXERCISE_IN_DOUBT = Caution(
    "exercise_in_doubt", "only a fitted yield too small to tell from noise favours exercise, so it is listed as held"
)
EXERCISE_UNFOUNDED = Caution(
    "exercise_in_doubt", "the model favours exercise but fits the quotes poorly, so it is listed as held; see poor_fit"
)
EXPIRES_NOW = Caution("expires_today", "no time is left, so there is no volatility and the price is the payoff")


def about_the_fit(fit: Fit, given: Carry, fits_spot: bool, name: Namer) -> Iterator[Caution]:
    times, spot = given.expiries, fit.carry.spot
    if len(unfitted := times[~fit.is_fitted & (times > 0)]):
        if given.futures is None:
            source = "is taken from the fitted expiries" if fit.is_fitted.any() else "and the spot are as given"
        else:
            source = "is a guess from the spot and the fitted expiries" if fit.is_fitted.any() else "is the given spot"
        message = f"fewer than {FEWEST_PAIRS} strikes have a usable call and put at {_listed(unfitted, name)}"
        yield Caution(
            "too_few_pairs", f"{message}, so the {'yield' if given.futures is None else 'future'} there {source}"
        )
    if fits_spot and given.futures is None and fit.is_fitted.sum() == 1 and spot == given.spot:
        yield Caution(
            "spot_not_fitted", "one expiry cannot tell an error in the spot from a yield, so the spot is as given"
        )
    if abs(spot / given.spot - 1) > _NOTABLE_SPOT_ERROR:
        cause = ", or a dividend may be missing before the first expiry" if spot < given.spot else ""
        message = f"the quotes imply a spot of {spot:.6g}, not {given.spot:.6g}; it may be from another moment{cause}"
        message += ". If it is right, set fit to carry"
        yield Caution("spot_differs", message)
    for start, end, share in fit.steps:
        between = f"between {name(start) if start else 'today'} and {name(end)}"
        amount = f"{abs(share) * spot:.3g}"
        if share > 0:
            yield Caution(
                "missing_dividend",
                f"the forward falls by about {amount} more than the yield around it explains {between}; a dividend "
                "may be missing or too small. It was fitted as a yield, which misjudges exercise; check dividends",
            )
        elif any(start < paid.time <= end for paid in given.market.dividends):
            message = f"the forward falls by about {amount} less than dividends says {between}; check date and amount"
            yield Caution("doubtful_dividend", message)
    accumulated, usual = np.abs(fit.carry.accumulated()), RANGES["dividend_yield"].high
    if len(capped := times[(accumulated >= _AT_LIMIT * times) & fit.is_fitted]):
        message = f"the quotes at {_listed(capped, name)} ask for a yield beyond ±{MOST_YIELD:.3g}, the limit"
        yield Caution("yield_at_limit", f"{message}; check spot and dividends")
    elif len(large := times[(accumulated > usual * times) & fit.is_fitted]):
        message = f"the quotes at {_listed(large, name)} imply a yield beyond ±{usual:.0%} a year"
        yield Caution("large_yield", f"{message}; unless the stock is very hard to borrow, check spot and dividends")
    if not fit.has_converged:
        yield Caution(
            "fit_not_converged", "the fit was still moving when it stopped; check the spot, rate and dividends"
        )


def poor_fits(quotes: Quotes, is_judged: Flags, is_inside: Flags) -> tuple[Flags, Flags]:
    """Which expiries fit poorly, and which cannot advise exercise for that reason."""
    judged, missed = (np.bincount(quotes.expiry_of, own) for own in (is_judged, is_judged & ~is_inside))
    is_poor = (missed >= _FEWEST_MISSES) & (missed > _POOR_SHARE * judged)
    # Today's choice turns on the next few days at every expiry, and only the nearest tests the market of those days.
    return is_poor, is_poor | is_poor[judged >= _FEWEST_MISSES][:1].any()


def about_the_misses(quotes: Quotes, is_poor: Flags, name: Namer) -> Iterator[Caution]:
    if len(poor := quotes.expiries[is_poor]):
        yield Caution(
            "poor_fit",
            f"the model misses over {_POOR_SHARE:.0%} of the in-the-money spreads at {_listed(poor, name)}, so it "
            "advises no early exercise there, nor at all if the nearest expiry is one; check the rate to those dates, "
            "which is never fitted, and the dividends, or the quotes may be from several moments",
        )


def about_the_surface(quotes: Quotes, smile: Smile, is_inside: Flags, name: Namer) -> Iterator[Caution]:
    """What the quotes do not support."""
    is_quoted = quotes.is_two_sided & (quotes.expiry > 0) & ~smile.is_from_neighbours
    strikes = np.bincount(
        quotes.expiry_of[quotes.listed_rows[np.unique(quotes.listed_of[is_quoted])]], minlength=len(quotes.expiries)
    )
    if len(thin := quotes.expiries[(strikes < _FEWEST_STRIKES) & (quotes.expiries > 0)]):
        message = f"fewer than {_FEWEST_STRIKES} strikes are quoted on both sides at {_listed(thin, name)}"
        yield Caution("thin_smile", f"{message}, so the smile there is mostly assumed")
    if np.count_nonzero(strikes) == 1:
        yield Caution("one_expiry", "only one expiry has quotes, so nothing is known of the volatility at any other")
    is_lone = is_quoted & (quotes.bid == quotes.ask)
    if is_lone.sum() > is_quoted.sum() / 2:
        message = "the quotes have no spread to lie in, so the surface passes near them and inside_spread says little"
        yield Caution("no_spreads", message)
    elif (share := np.mean(~is_inside[is_quoted])) > _MOST_MISSED:
        message = f"the arbitrage-free surface misses {share:.0%} of the quotes; those may be stale"
        yield Caution("quotes_conflict", f"{message}, or the rate or dividends wrong. Each has outside_spread")


def about_the_quotes(quotes: Quotes, sides: Sides, smile: Smile, is_one_surface: bool) -> Iterator[Flagged]:
    yield Caution("zero_bid", "the bid is zero, so it has no volatility"), quotes.bid == 0
    yield Caution("no_bid", "there is no bid, so bid and mid have no volatility"), np.isnan(quotes.bid)
    yield Caution("no_ask", "there is no ask, so ask and mid have no volatility"), ~(quotes.ask > 0)
    yield Caution("crossed_quote", "the bid is above the ask, so there is no mid"), quotes.is_crossed
    yield Caution("stale_quote", "is older than the others, so it set neither carry nor volatility"), quotes.is_stale
    for code, reason, flags in (
        ("below_floor", "at or below what the option is worth without volatility", sides.is_below_floor),
        ("above_ceiling", "above what the option is worth at any volatility", sides.is_above_ceiling),
        ("not_converged", "the search did not settle", sides.has_failed),
    ):
        patterns = np.array([1, 2, 4]) @ flags
        for pattern in np.unique(patterns[patterns > 0]).tolist():
            which = ", ".join(side for place, side in enumerate(_SIDES) if pattern >> place & 1)
            yield Caution(code, f"no volatility for the {which}: {reason}"), patterns == pattern
    message = "no usable two-sided quote is out of the money at this strike, so volatility is its neighbours'"
    if is_one_surface:
        message = "no two-sided quote of this expiry has a volatility, so it is that of the expiries beside it"
    yield Caution("volatility_from_neighbours", message), smile.is_from_neighbours
    message = "no usable quote is out of the money at this expiry, so volatility is from those in the money"
    yield Caution("volatility_from_in_the_money", message), smile.is_from_inside


def _listed(times: np.ndarray, name: Namer) -> str:
    more = f" and {len(times) - _MOST_NAMED} more expiries" if len(times) > _MOST_NAMED else ""
    return ", ".join(map(name, times[:_MOST_NAMED].tolist())) + more
