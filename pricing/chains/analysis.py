"""A chain from its quotes to its answer: the fit, the volatilities, the Greeks and what to exercise."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from pricing.analytics.greeks import ORDER, UNITS, greek_names
from pricing.analytics.work import require_within
from pricing.batch.budget import Budget
from pricing.batch.outcome import RowWarnings
from pricing.chains import cautions
from pricing.chains.carry import Carry
from pricing.chains.exercise import exercise_today, rests_on_noise, usual_last_chance
from pricing.chains.fit import MOST_PAIRS, USUAL_ROUNDS, Fit, fit_carry, unfitted
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes, at_rows
from pricing.chains.smile import Smile, implied_sides, smile_of
from pricing.engines.columns import Flags
from pricing.engines.registry import engine_for
from pricing.engines.settings import choice
from pricing.errors import InvalidRequest, NotConverged, PricingError
from pricing.model.market_validation import Points, make_market
from pricing.model.ranges import checked
from pricing.model.term_structure import TermStructure
from pricing.model.validation import make_contract
from pricing.model.warnings import input_cautions
from pricing.numerics import Array
from pricing.results import Caution, Chain, ChainExpiry

FitName = Literal["spot_and_carry", "carry", "none"]

_HALF_CENT = 0.005 + 1e-9
# The interpreter's share of a chain, and of each quote in it, in seconds.
_OVERHEAD, _OVERHEAD_PER_QUOTE = 0.02, 5e-6
_NO_VOLATILITY = InvalidRequest("volatility", "no two-sided quote of this expiry has one, so there is no model price")


class ChainJob:
    """A chain that has been checked. Times are years."""

    def __init__(
        self,
        quotes: Quotes,
        *,
        spot: float,
        rate: float | Points,
        dividend_yield: float | Points | None = None,
        dividends: Points | None = None,
        dividend_model: str = "spot",
        style: str = "american",
        fit: str = "spot_and_carry",
        last_chance: float | None = None,
        units: str = "raw",
        order: int = 1,
        settings: Mapping[str, Any] | None = None,
        days_per_year: float = 365.0,
    ) -> None:
        self._quotes, self._fit = quotes, choice(*get_args(FitName)).parse("fit", fit)
        style = choice("american", "european").parse("style", style)
        stated: dict[str, Any] = {"rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
        market = make_market(volatility=1.0, dividend_model=dividend_model, **stated)
        # The longest option meets every refusal and warning that the market and the settings can earn.
        longest = make_contract(
            type="put",
            style=style,
            spot=spot,
            strike=spot,
            expiry=quotes.expiries.max(initial=0.0).item(),
            volatility=1.0,
            dividend_model=dividend_model,
            **stated,
        )
        engine_for(longest, "auto", settings)
        self._cautions = input_cautions(longest)
        self._given = Carry(longest.spot, market, quotes.expiries, np.zeros(len(quotes.expiries)))
        self._last_chance = (
            usual_last_chance(market) if last_chance is None else checked("expiry", last_chance, "last_chance")
        )
        self._terms = {"style": style, "dividend_model": dividend_model, "settings": settings} | stated
        order = ORDER.parse("order", order)
        self._pricer = ChainPricer(
            quotes, style == "american", settings, UNITS.parse("units", units), order, days_per_year
        )
        self._fit_rows = 0 if self._fit == "none" else min(len(quotes) // 2, MOST_PAIRS * len(quotes.expiries))
        self.steps = 2 * USUAL_ROUNDS * self._fit_rows + 4 * len(quotes)
        """About how many rows `run` will report."""

    def seconds(self, most_seconds: float) -> float:
        """Rough seconds of one core, or a refusal past the limit."""
        quotes, (search, greeks) = self._quotes, self._pricer.seconds(self._given)
        searches = 3 * len(quotes) + 2 * USUAL_ROUNDS * self._fit_rows
        seconds = _OVERHEAD + _OVERHEAD_PER_QUOTE * quotes.count + searches * search + len(quotes) * greeks
        require_within(seconds, most_seconds, "quotes", "the chain")
        return seconds

    def run(
        self,
        pool: Executor | None = None,
        on_progress: Callable[[int], object] = lambda rows: None,
        most_seconds: float = math.inf,
        name: cautions.Namer = lambda years: f"{years:.6g} years",
    ) -> Chain:
        """`on_progress(rows)` follows each chunk, and may raise to stop the rest."""
        quotes, given, warnings = self._quotes, self._given, list(self._cautions)
        budget = Budget(most_seconds, "quotes", "the chain")
        pricer = replace(self._pricer, pool=pool, on_progress=on_progress, most_seconds=budget)
        fit = unfitted(given)
        if self._fit != "none":
            fits_spot = self._fit == "spot_and_carry"
            fit = fit_carry(quotes, given, pricer, fits_spot)
            warnings += cautions.about_the_fit(fit, given, fits_spot, name)
        carry, forwards = fit.carry, fit.carry.forwards()
        sides = implied_sides(quotes, carry, pricer)
        smile = smile_of(quotes, carry.spot, forwards, sides.volatilities[1])
        figures, errors, own_warnings = _model_figures(quotes, carry, pricer, smile.volatility)
        price = figures["model_price"]
        choices = exercise_today(quotes, carry, pricer, smile.volatility, price, self._last_chance)
        is_doubtful = rests_on_noise(quotes, fit, given, pricer, smile.volatility, choices, self._last_chance)
        choices[is_doubtful] = 0
        is_judged, is_inside = _against_spreads(quotes, carry.spot, smile, price)
        warnings += cautions.about_the_misses(quotes, is_judged, is_inside, name)

        is_bid_up = (quotes.bid > quotes.intrinsic_value(carry.spot) + _HALF_CENT) & (quotes.expiry > 0)
        flagged = [
            *cautions.about_the_quotes(quotes, sides, smile),
            (cautions.EXPIRES_NOW, quotes.expiry == 0),
            (cautions.OUTSIDE_SPREAD, is_judged & ~is_inside),
            (cautions.EXERCISE_IN_DOUBT, is_doubtful),
            (cautions.SELL_INSTEAD, (choices == 1) & is_bid_up),
        ]
        columns = dict(zip(("bid_volatility", "mid_volatility", "ask_volatility"), sides.volatilities, strict=True))
        columns |= {"volatility": smile.volatility, **figures, "exercise_today": choices}
        return Chain(
            spot=given.spot,
            implied_spot=carry.spot,
            inside_spread=_share(is_inside[is_judged]),
            expiries=list(self._expiries(fit, forwards, smile, choices == 1, is_judged, is_inside)),
            quotes={name: _among_all(quotes, column) for name, column in columns.items()},
            warnings=warnings,
            quote_warnings=_by_row(quotes, flagged, own_warnings),
            quote_errors=dict(
                sorted((quotes.errors | {quotes.places.item(row): errors[row] for row in errors}).items())
            ),
        )

    def _expiries(
        self, fit: Fit, forwards: Array, smile: Smile, is_exercised: Flags, is_judged: Flags, is_inside: Flags
    ) -> Iterator[ChainExpiry]:
        quotes, carry = self._quotes, fit.carry
        terms = {field: value for field, value in self._terms.items() if value is not None}
        for index, expiry in enumerate(carry.expiries.tolist()):
            is_here, yields = quotes.expiry_of == index, carry.yields(index)
            calls, puts = (
                quotes.strike[is_here & is_exercised & side].tolist() for side in (quotes.is_call, ~quotes.is_call)
            )
            volatility = smile.at_the_forward.item(index)
            yield ChainExpiry(
                expiry=expiry,
                dividend_yield=yields.average(expiry),
                is_fitted=bool(fit.is_fitted[index]),
                forward=forwards.item(index),
                volatility=None if math.isnan(volatility) else volatility,
                inside_spread=_share(is_inside[is_here & is_judged]),
                exercise_calls_up_to=max(calls, default=None),
                exercise_puts_from=min(puts, default=None),
                market={"spot": carry.spot, "expiry": expiry, **terms, "dividend_yield": _as_stated(yields, expiry)},
            )


def _model_figures(
    quotes: Quotes, carry: Carry, pricer: ChainPricer, volatility: Array
) -> tuple[dict[str, Array], dict[int, PricingError], Mapping[int, list[Caution]]]:
    """The price and the Greeks at each strike's volatility, with the errors and the method's warnings by row."""
    has_ended = quotes.expiry == 0
    rows = np.flatnonzero(~np.isnan(volatility) | has_ended)
    volatility = np.where(has_ended, 1.0, volatility)
    outcome = pricer.greeks(carry, rows, volatility[rows])
    figures = {}
    for name in ("price", *greek_names(pricer.order)):
        column = figures["model_price" if name == "price" else name] = np.full(len(quotes), np.nan)
        column[rows] = outcome.figures[name]
    errors: dict[int, PricingError] = dict.fromkeys(np.flatnonzero(np.isnan(volatility)).tolist(), _NO_VOLATILITY)
    if outcome.refusals:
        # A price may exist where its neighbours, which the Greeks need, do not.
        refused = rows[list(outcome.refusals)]
        figures["model_price"][refused] = pricer.prices(carry, refused, volatility[refused])
        errors |= {rows.item(place): NotConverged(own.field, own.message) for place, own in outcome.refusals.items()}
    # A volatility that was implied is no mistyped percentage, and the market's own warnings are given once.
    warnings = {
        rows.item(place): [caution for caution in own if caution.code != "looks_like_percentage"]
        for place, own in outcome.warnings.items()
    }
    return figures, errors, warnings


def _against_spreads(quotes: Quotes, spot: float, smile: Smile, price: Array) -> tuple[Flags, Flags]:
    """Which quotes test the model, being in the money at a strike that is bid on both sides; and which it matches."""
    has_bid = quotes.bid > 0
    is_bid_twice = at_rows(has_bid, quotes.call_rows, False) & at_rows(has_bid, quotes.put_rows, False)
    is_judged = is_bid_twice[quotes.listed_of] & (quotes.is_call != (quotes.strike >= spot)) & ~smile.is_from_inside
    is_judged &= has_bid & (quotes.ask > 0) & (quotes.expiry > 0) & ~np.isnan(price)
    return is_judged, (price >= quotes.bid - _HALF_CENT) & (price <= quotes.ask + _HALF_CENT)


def _share(flags: Flags) -> float | None:
    return float(flags.mean()) if len(flags) else None


def _as_stated(yields: TermStructure, expiry: float) -> float | list[dict[str, float]]:
    if yields.is_flat:
        return yields.forwards[0]
    return [{"time": time, "rate": yields.average(time)} for time in (*yields.starts[1:], expiry)]


def _among_all(quotes: Quotes, column: Array) -> Array:
    whole = np.full(quotes.count, np.nan)
    whole[quotes.places] = column
    return whole


def _by_row(quotes: Quotes, flagged: list[cautions.Flagged], own: Mapping[int, list[Caution]]) -> RowWarnings:
    warnings = RowWarnings(quotes.count)
    for caution, flags in flagged:
        if flags.any():
            warnings.add_to_all(quotes.places[flags], caution)
    for row, found in own.items():
        warnings.add(quotes.places.item(row), found)
    return warnings
