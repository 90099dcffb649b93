"""A chain from its quotes to its answer: the fit, the volatilities, the Greeks and what to exercise."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from pricing.analytics.greeks import ORDER, UNITS, greek_names
from pricing.analytics.work import require_within
from pricing.batch.budget import Budget
from pricing.batch.outcome import RowWarnings
from pricing.chains import cautions, dividends, timing
from pricing.chains.carry import Carry
from pricing.chains.exercise import exercise_today, rests_on_noise, usual_last_chance
from pricing.chains.fit import USUAL_ROUNDS, Fit, fit_carry, unfitted
from pricing.chains.fitted_fields import expiry_fields, sized_points, surface_fields
from pricing.chains.pairs import MOST_PAIRS
from pricing.chains.pricer import ChainPricer
from pricing.chains.quotes import Quotes, at_rows
from pricing.chains.sides import implied_sides
from pricing.chains.smile import Smile, smile_of
from pricing.chains.unknowns import Found, Point, Unknowns
from pricing.dates.clock import Clock
from pricing.engines.columns import Flags
from pricing.engines.registry import engine_for
from pricing.engines.settings import choice
from pricing.errors import InvalidRequest, NotConverged, PricingError
from pricing.model.market_validation import Points, make_market
from pricing.model.ranges import ROUNDING, checked
from pricing.model.validation import make_contract
from pricing.model.warnings import input_cautions
from pricing.numerics import Array
from pricing.results import Caution, Chain, ChainExpiry

FitName = Literal["spot_and_carry", "carry", "none"]
ARBITRAGE_FREE = "arbitrage_free"

# The interpreter's share of a chain, and of each quote in it, in seconds.
_OVERHEAD, _OVERHEAD_PER_QUOTE = 0.02, 5e-6
_SECONDS_PER_SMILE = 0.015
# A lone price has no spread to lie in. A miss within this share of the spot is no sign of a poor fit.
_LONE_PRICE_ERROR = 5e-4
_NO_VOLATILITY = InvalidRequest("volatility", "no two-sided quote of this expiry has one, so there is no model price")


class ChainMarket(NamedTuple):
    """The market as it was stated, in the fields of a contract. Times are years."""

    spot: float
    rate: float | Points
    dividend_yield: float | Points | None = None
    cost_of_carry: float | None = None
    """0 gives each expiry an underlying of its own: a future."""
    dividends: list[Point] | str | None = None
    """One with no size is fitted, and so are the dates with `implied`."""
    dividend_model: str = "spot"
    events: list[Point] | None = None


class ChainRequest(NamedTuple):
    """How the quotes are to be read and answered."""

    style: str = "american"
    fit: str = "spot_and_carry"
    last_chance: float | None = None
    units: str = "raw"
    order: int = 1
    settings: Mapping[str, Any] | None = None
    smile: str = "quotes"
    clock: Clock = Clock()
    figures: tuple[str, ...] | None = None


class _Score(NamedTuple):
    """The model's prices against the spreads."""

    is_judged: Flags
    """For each quote: whether it tests the model, being in the money at a strike that is bid on both sides."""
    is_inside: Flags
    is_poor: Flags
    """For each expiry."""
    is_unfounded: Flags
    """For each expiry: whether the fit is too poor to advise exercise."""


class ChainJob:
    """A chain that has been checked."""

    def __init__(self, quotes: Quotes, market: ChainMarket, request: ChainRequest) -> None:
        self._quotes, self._fit = quotes, choice(*get_args(FitName)).parse("fit", request.fit)
        style, settings = choice("american", "european").parse("style", request.style), request.settings
        stated = market._asdict()
        spot, self._request = stated.pop("spot"), request
        unknowns = self._unknowns = Unknowns(market.dividends, market.events, request.clock)
        stated |= {"dividends": unknowns.known_dividends, "events": unknowns.known_events}
        whole = make_market(volatility=1.0, **stated)
        if whole.holds_carry:
            _require_futures(market, bool(whole.dividends) or unknowns.has_dividends)
        if unknowns.has_dividends and self._fit == "none":
            raise InvalidRequest("dividends", "cannot be fitted with fit none; give their amounts, or set fit to carry")
        # The longest option meets every refusal and warning that the market and the settings can earn.
        expiry = quotes.expiries.max(initial=0.0).item()
        longest = make_contract(
            type="put", style=style, spot=spot, strike=spot, expiry=expiry, volatility=1.0, **stated
        )
        engine_for(longest, "auto", settings)
        self._cautions = input_cautions(longest)
        futures = np.full(len(quotes.expiries), longest.spot) if whole.holds_carry else None
        self.implied_dates: dict[float, date] = {}
        """Once it has run: the ex-date at each time at which a dividend may have been found."""
        self._given = Carry(longest.spot, whole, quotes.expiries, np.zeros(len(quotes.expiries)), futures)
        self._half_tick = 0.5 * quotes.tick(longest.spot) + ROUNDING * longest.spot
        if request.last_chance is not None:
            checked("expiry", request.last_chance, "last_chance")
        terms = {"style": style, "settings": settings} | stated
        self._terms = {field: value for field, value in terms.items() if value is not None}
        order, units = ORDER.parse("order", request.order), UNITS.parse("units", request.units)
        self._pricer = ChainPricer(quotes, style == "american", settings, units, order, request.clock.days_per_year)
        self._fit_rows = 0 if self._fit == "none" else min(len(quotes) // 2, MOST_PAIRS * len(quotes.expiries))
        self._rounds = USUAL_ROUNDS * (1 + unknowns.has_events) + dividends.ROUNDS * unknowns.has_dividends
        self.steps = 2 * self._rounds * self._fit_rows + 4 * len(quotes)
        """About how many rows `run` will report."""

    def seconds(self, most_seconds: float) -> float:
        """Rough seconds of one core, or a refusal past the limit."""
        quotes, (search, greeks) = self._quotes, self._pricer.seconds(self._given)
        searches = 3 * len(quotes) + 2 * self._rounds * self._fit_rows
        seconds = _OVERHEAD + _OVERHEAD_PER_QUOTE * quotes.count + searches * search + len(quotes) * greeks
        seconds += _SECONDS_PER_SMILE * len(quotes.expiries) * (self._request.smile == ARBITRAGE_FREE)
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
        quotes, budget = self._quotes, Budget(most_seconds, "quotes", "the chain")
        pricer = replace(self._pricer, pool=pool, on_progress=on_progress, most_seconds=budget)

        found, fit = self._fit_market(pricer)
        if is_one_surface := self._request.smile == ARBITRAGE_FREE:
            fit = fit._replace(carry=fit.carry.on_one_curve(fit.errors))
        carry, surface, stored = fit.carry, None, None
        sides = implied_sides(quotes, carry, pricer)
        if is_one_surface:
            from pricing.chains import arbitrage_free  # Its solver takes a while to import.

            arguments = quotes, carry, sides, pricer, self._half_tick, self._request.clock
            smile, surface, stored = budget.spend_on(arbitrage_free.fit_surface, *arguments)
        else:
            smile = smile_of(quotes, carry.spots, carry.forwards(), sides.volatilities[1])
        wanted = self._request.figures
        figures, errors, own_warnings = _model_figures(quotes, carry, pricer, smile.volatility, wanted)
        price = figures["model_price"]
        score = self._score(carry, smile, price)
        choices, about_exercise = self._advise(found.given, fit, pricer, smile, price, score)
        warnings = [
            *self._cautions,
            *(
                cautions.about_the_fit(fit, found.given, self._fit == "spot_and_carry", name)
                if self._fit != "none"
                else ()
            ),
            *cautions.about_the_misses(quotes, score.is_poor, name),
            *self._unknowns.cautions(found, np.where(score.is_poor, np.nan, smile.at_the_forward), name),
            *(cautions.about_the_surface(quotes, smile, score.is_inside, name) if is_one_surface else ()),
        ]
        terms = self._terms | {
            field: sized_points(points)
            for field, points in (("dividends", found.dividends), ("events", found.events))
            if field in self._terms or points
        }

        is_testing = quotes.is_two_sided & (quotes.expiry > 0) & ~np.isnan(price)
        flagged = [
            *cautions.about_the_quotes(quotes, sides, smile, is_one_surface),
            (cautions.EXPIRES_NOW, quotes.expiry == 0),
            (cautions.OUTSIDE_SPREAD, (is_testing if is_one_surface else score.is_judged) & ~score.is_inside),
            *about_exercise,
        ]
        columns = dict(zip(("bid_volatility", "mid_volatility", "ask_volatility"), sides.volatilities, strict=True))
        columns |= {"volatility": smile.volatility, **figures, "exercise_today": choices}
        return Chain(
            spot=self._given.spot,
            implied_spot=carry.spot,
            inside_spread=_share(score.is_inside[score.is_judged]),
            all_inside_spread=_share(score.is_inside[is_testing]),
            dividends=found.dividends,
            events=found.events,
            surface=stored and terms | surface_fields(carry) | {"volatility_surface": stored},
            calendar_shortfall=arbitrage_free.calendar_shortfall(quotes, carry, surface, price, pricer)
            if surface
            else None,
            expiries=list(self._expiries(terms, fit, smile, score, choices == 1)),
            quotes={name: _among_all(quotes, columns[name]) for name in wanted or columns},
            warnings=warnings,
            quote_warnings=_by_row(quotes, flagged, own_warnings),
            quote_errors=dict(
                sorted((quotes.errors | {quotes.places.item(row): errors[row] for row in errors}).items())
            ),
        )

    def _fit_market(self, pricer: ChainPricer) -> tuple[Found, Fit]:
        """The moves come first, from a rough carry, since they hardly depend on it and the dividends do on them."""
        quotes, unknowns, fits_spot = self._quotes, self._unknowns, self._fit == "spot_and_carry"

        def carry_fit(given: Carry) -> Fit:
            return unfitted(given) if self._fit == "none" else fit_carry(quotes, given, pricer, fits_spot)

        found = unknowns.as_given(self._given)
        if unknowns.has_events:
            found = unknowns.with_events(found, carry_fit(self._given).carry, quotes, pricer)
        if unknowns.has_dividends:
            found = unknowns.with_dividends(found, quotes, pricer, fits_spot)
        self.implied_dates = found.dates
        return found, carry_fit(found.given)

    def _score(self, carry: Carry, smile: Smile, price: Array) -> _Score:
        quotes = self._quotes
        has_bid = quotes.bid > 0
        is_bid_twice = at_rows(has_bid, quotes.call_rows, False) & at_rows(has_bid, quotes.put_rows, False)
        is_judged = is_bid_twice[quotes.listed_of] & (quotes.is_call != quotes.is_above(carry.spots))
        is_judged &= ~smile.is_from_inside & has_bid & (quotes.ask > 0) & (quotes.expiry > 0) & ~np.isnan(price)
        is_inside = (price >= quotes.bid - self._half_tick) & (price <= quotes.ask + self._half_tick)
        is_near = (quotes.bid == quotes.ask) & (np.abs(price - quotes.mid) <= _LONE_PRICE_ERROR * carry.spot)
        return _Score(is_judged, is_inside, *cautions.poor_fits(quotes, is_judged, is_inside | is_near))

    def _advise(
        self, given: Carry, fit: Fit, pricer: ChainPricer, smile: Smile, price: Array, score: _Score
    ) -> tuple[Array, list[cautions.Flagged]]:
        """What to exercise today, less what the fit does not support."""
        quotes, last_chance = self._quotes, self._request.last_chance
        if last_chance is None:
            last_chance = timing.last_chance(self._request.clock, (paid.time for paid in given.market.dividends))
        if last_chance is None:
            last_chance = usual_last_chance(given.market)
        choices = exercise_today(quotes, fit.carry, pricer, smile.volatility, price, last_chance)
        is_noise = rests_on_noise(quotes, fit, given, pricer, smile.volatility, choices, last_chance)
        choices[is_noise] = 0
        is_unfounded = (choices == 1) & score.is_unfounded[quotes.expiry_of] & (quotes.expiry > last_chance)
        choices[is_unfounded] = 0
        if score.is_unfounded.all():
            # The implied spot is then in doubt too.
            ends_today = quotes.expiry <= last_chance
            choices[ends_today] = quotes.intrinsic_value(self._given.spots)[ends_today] > 0
        is_bid_up = (quotes.bid > quotes.intrinsic_value(fit.carry.spots) + self._half_tick) & (quotes.expiry > 0)
        return choices, [
            (cautions.EXERCISE_IN_DOUBT, is_noise),
            (cautions.EXERCISE_UNFOUNDED, is_unfounded),
            (cautions.SELL_INSTEAD, (choices == 1) & is_bid_up),
        ]

    def _expiries(
        self, terms: dict[str, Any], fit: Fit, smile: Smile, score: _Score, is_exercised: Flags
    ) -> Iterator[ChainExpiry]:
        quotes, carry, forwards = self._quotes, fit.carry, fit.carry.forwards()
        for index, expiry in enumerate(carry.expiries.tolist()):
            is_here = quotes.expiry_of == index
            calls, puts = (
                quotes.strike[is_here & is_exercised & side].tolist() for side in (quotes.is_call, ~quotes.is_call)
            )
            volatility = smile.at_the_forward.item(index)
            yield ChainExpiry(
                expiry=expiry,
                dividend_yield=carry.yields(index).average(expiry),
                is_fitted=bool(fit.is_fitted[index]),
                forward=forwards.item(index),
                volatility=None if math.isnan(volatility) else volatility,
                inside_spread=_share(score.is_inside[is_here & score.is_judged]),
                exercise_calls_up_to=max(calls, default=None),
                exercise_puts_from=min(puts, default=None),
                market=terms | expiry_fields(carry, index),
            )


def _require_futures(stated: ChainMarket, has_dividends: bool) -> None:
    if stated.cost_of_carry != 0:
        message = "must be 0 in a chain, for options on futures; for a stock or an index, give dividend_yield instead"
        raise InvalidRequest("cost_of_carry", message)
    if has_dividends:
        raise InvalidRequest("dividends", "cannot stand beside cost_of_carry, since a future pays none; remove one")


def _model_figures(
    quotes: Quotes, carry: Carry, pricer: ChainPricer, volatility: Array, wanted: tuple[str, ...] | None
) -> tuple[dict[str, Array], dict[int, PricingError], Mapping[int, list[Caution]]]:
    """The price and the Greeks at each strike's volatility, with the errors and the method's warnings by row."""
    has_ended = quotes.expiry == 0
    rows = np.flatnonzero(~np.isnan(volatility) | has_ended)
    volatility = np.where(has_ended, 1.0, volatility)
    # The price judges the fit, so it is always needed.
    names = ("price", *(name for name in greek_names(2) if name in wanted)) if wanted else ()
    outcome = pricer.greeks(carry, rows, volatility[rows], *names)
    figures = {}
    for name in names or ("price", *greek_names(pricer.order)):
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


def _share(flags: Flags) -> float | None:
    return float(flags.mean()) if len(flags) else None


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
