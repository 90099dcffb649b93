"""Curves, proportional and escrowed dividends and a first exercise date, against pricers that share no grid."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import pricing
from benchmarks.plain_tree import tree_price

DAY = 1 / 365
BASE = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.3}
GRID = {"method": "finite_difference"}
SPECTRAL = {"method": "spectral", "settings": {"accuracy": "high"}}
TOLERANCE = 5e-4
BOTH = pytest.mark.parametrize("kind", ["put", "call"])


def price(**terms):
    return pricing.price(**BASE | GRID | terms).price


def flat_american(**terms):
    return pricing.price(**BASE | SPECTRAL | terms).price


def boundary(**terms):
    return pricing.boundary(**BASE | GRID | terms)


def black_scholes(kind, spot, expiry, rate=0.05, volatility=0.3, strike=100.0):
    sign, deviation = (1 if kind == "call" else -1), volatility * math.sqrt(expiry)
    d1 = (math.log(spot / strike) + rate * expiry) / deviation + deviation / 2
    return sign * (spot * norm.cdf(sign * d1) - strike * math.exp(-rate * expiry) * norm.cdf(sign * (d1 - deviation)))


def discounted_mean(value, time, spot=100.0, kink=100.0, rate=0.05, volatility=0.3):
    deviation = volatility * math.sqrt(time)
    median = spot * math.exp(rate * time - deviation**2 / 2)
    split = [math.log(kink / median) / deviation]
    mean = quad(lambda z: norm.pdf(z) * value(median * math.exp(deviation * z)), -8, 8, epsabs=2e-6, points=split)[0]
    return math.exp(-rate * time) * mean


def curve_of(*forwards):
    """Volatilities to each time, from (time, forward volatility up to it)."""
    times, levels = np.array(forwards).T
    variances = np.cumsum(levels**2 * np.diff(times, prepend=0.0))
    return list(zip(times.tolist(), np.sqrt(variances / times).tolist(), strict=True))


def earnings_on(day):
    return curve_of((day * DAY, 0.2), ((day + 1) * DAY, 2.0), (1.0, 0.2))


def by_quantlib(kind, volatility, dividends=(), model=ql.FdBlackScholesVanillaEngine.Spot):
    """Extrapolated in the time step, in which its American prices are of first order."""
    today, days = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    dates = [today + round(time / DAY) for time, _ in volatility]
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackVarianceCurve(today, dates, [level for _, level in volatility], days)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 100.0)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    cash = [ql.FixedDividend(amount, today + round(time / DAY)) for time, amount in dividends]
    prices = []
    for steps in (730, 1460):
        scheme = ql.FdmSchemeDesc.Douglas()
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, cash, steps, 800, 0, scheme, False, -1, model))
        prices.append(option.NPV())
    return 2 * prices[1] - prices[0]


@BOTH
def test_a_volatility_curve_agrees_with_quantlib(kind):
    volatility, dividends = [(73 * DAY, 0.45), (146 * DAY, 0.35), (1.0, 0.28)], [(219 * DAY, 3.0)]
    expected = by_quantlib(kind, volatility, dividends)
    assert price(type=kind, volatility=volatility, dividends=dividends) == pytest.approx(expected, abs=1e-3)


@BOTH
def test_escrowed_dividends_agree_with_quantlib(kind):
    dividends = [(73 * DAY, 2.0), (292 * DAY, 4.0)]
    expected = by_quantlib(kind, [(1.0, 0.3)], dividends, ql.FdBlackScholesVanillaEngine.Escrowed)
    assert price(type=kind, dividends=dividends, dividend_model="escrowed") == pytest.approx(expected, abs=1e-3)


@BOTH
def test_european_legs_match_the_closed_forms(kind):
    terms = BASE | GRID | {"type": kind, "volatility": curve_of((0.3, 0.5), (0.6, 0.0), (1.0, 0.25))}
    proportional = pricing.price(**terms, dividends=[(0.2, 0, 0.03), (0.5, 0, 0.1)])
    escrowed = pricing.price(**terms, dividends=[(0.5, 4.0)], dividend_model="escrowed", earliest_exercise=0.1)
    spots = (100 * 0.97 * 0.9, 100 - 4 * math.exp(-0.025))
    expected = [black_scholes(kind, spot, 1.0, volatility=math.sqrt(0.1)) for spot in spots]
    assert [proportional.european_price, escrowed.european_price] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("amount", "proportion"), [(0, 0.04), (1.5, 0.03), (0, 0.9)])
def test_a_call_before_a_proportional_dividend_matches_quadrature(amount, proportion):
    def held(spot):
        return black_scholes("call", spot * (1 - proportion) - amount, 0.4)

    terms = {"type": "call", "dividends": [(0.6, amount, proportion)]}
    edge = brentq(lambda spot: spot - 100 - held(spot), 99, 300)
    expected = discounted_mean(lambda spot: max(spot - 100, held(spot)), 0.6, kink=edge)
    assert price(**terms) == pytest.approx(expected, abs=TOLERANCE)
    (ex_date,) = boundary(**terms, points=1).details["ex_dates"]
    assert ex_date["proportion"] == proportion
    assert ex_date["critical_price_before"] == pytest.approx(edge, rel=1e-3)


def test_an_escrowed_call_has_rolls_critical_price():
    edge = brentq(lambda spot: spot - 100 - black_scholes("call", spot - 4, 0.4), 100, 300)
    terms = {"type": "call", "dividends": [(0.6, 4.0)], "dividend_model": "escrowed"}
    (ex_date,) = boundary(**terms, points=1).details["ex_dates"]
    assert "proportion" not in ex_date
    assert ex_date["critical_price_before"] == pytest.approx(edge, rel=1e-3)


def test_an_escrow_above_the_strike_rules_out_a_put_and_can_force_a_call():
    terms = {"strike": 5.0, "dividends": [(0.3, 1.0), (0.6, 8.0)], "dividend_model": "escrowed"}
    assert boundary(**terms, times_to_expiry=[1.0, 0.5]).critical_prices == [None, None]
    # With nothing volatile left, holding through the first ex-date is worth the second dividend less the strike.
    calls = boundary(**terms, type="call", times_to_expiry=[0.7, 0.4])
    assert calls.critical_prices == pytest.approx([5 + 3 * math.exp(-0.015), 5.0])
    assert price(**terms, type="call") == pytest.approx(100 - 5 * math.exp(-0.015), abs=1e-5)


@pytest.mark.parametrize(("spot", "first"), [(100, 0.5), (60, 0.25), (75, 0.05)])
def test_a_first_exercise_date_gives_the_mean_of_the_american_that_starts_then(spot, first):
    expected = discounted_mean(lambda later: flat_american(spot=later, expiry=1 - first), first, spot)
    assert price(spot=spot, earliest_exercise=first) == pytest.approx(expected, abs=TOLERANCE)


def test_before_the_first_exercise_date_there_is_no_floor_and_no_critical_price():
    answer = pricing.price(**BASE | GRID | {"spot": 20}, earliest_exercise=0.5)
    assert answer.price == pytest.approx(100 * math.exp(-0.025) - 20, abs=1e-5)
    assert (answer.exercise_now, answer.critical_price) == (False, None)
    edges = boundary(earliest_exercise=0.5, times_to_expiry=[1.0, 0.51, 0.5, 0.2]).critical_prices
    later = pricing.boundary(**BASE | SPECTRAL, times_to_expiry=[0.5, 0.2]).critical_prices
    assert edges[:2] == [None, None]
    assert edges[2:] == pytest.approx(later, rel=1e-3)


@BOTH
def test_a_first_exercise_date_at_expiry_is_european_even_on_an_ex_date(kind):
    answer = price(type=kind, earliest_exercise=1.0, dividends=[(1.0, 5.0)])
    assert answer == pytest.approx(black_scholes(kind, 100, 1.0, strike=105), abs=1e-4)


@pytest.mark.parametrize("quiet", [0.0, 1e-6])
def test_a_put_whose_variance_runs_out_early_expires_then(quiet):
    terms = {"volatility": curve_of((0.4, 0.3), (1.0, quiet))}
    assert price(**terms) == pytest.approx(flat_american(expiry=0.4), abs=TOLERANCE)
    today = pricing.boundary(**BASE | SPECTRAL | {"expiry": 0.4}, points=1).critical_prices[0]
    assert boundary(**terms, times_to_expiry=[1.0, 0.3]).critical_prices == pytest.approx([today, 100], rel=1e-3)


@pytest.mark.parametrize("quiet", [0.0, 1e-4])
def test_a_put_whose_variance_starts_late_is_the_later_put_on_the_forward(quiet):
    terms, growth = {"volatility": curve_of((0.4, quiet), (1.0, 0.3)), "dividends": [(0.1, 0, 1e-9)]}, math.exp(0.02)
    later = pricing.greeks(**BASE | SPECTRAL | {"spot": 100 * growth, "expiry": 0.6})
    greeks = pricing.greeks(**BASE | GRID | terms)
    assert price(**terms) == pytest.approx(later.price / growth, abs=TOLERANCE)
    assert greeks.delta == pytest.approx(later.delta, abs=1e-4)
    assert greeks.gamma == pytest.approx(later.gamma * growth, rel=3e-3)
    assert greeks.vega == pytest.approx(later.vega / growth / math.sqrt(0.6), rel=1e-3)
    edge = brentq(lambda spot: flat_american(spot=spot * growth, expiry=0.6) / growth - (100 - spot), 60, 100)
    assert boundary(**terms, times_to_expiry=[1.0]).critical_prices == pytest.approx([edge], rel=1e-3)


def test_the_boundary_on_a_curves_point_is_that_of_the_volatility_after_it():
    assert 1 - (1 - 0.1) < 0.1
    edges = boundary(volatility=curve_of((0.1, 0.6), (1.0, 0.3)), times_to_expiry=[1 - 0.1]).critical_prices
    assert edges == pytest.approx(pricing.boundary(**BASE | SPECTRAL, times_to_expiry=[0.9]).critical_prices, rel=1e-3)


def test_an_earnings_day_before_an_ex_date_is_worth_more_to_a_call_than_one_after():
    terms = BASE | {"type": "call", "dividends": [(300 * DAY, 5.0, 0.0)]}
    before, after = (terms | {"volatility": earnings_on(day)} for day in (298, 301))
    assert [price(**before), price(**after)] == pytest.approx([tree_price(before), tree_price(after)], abs=1e-3)
    assert price(**before) > price(**after) + 0.4


@BOTH
@pytest.mark.parametrize("model", ["spot", "escrowed"])
@pytest.mark.parametrize(
    "style",
    [{}, {"earliest_exercise": 0.3}, {"style": "european"}, {"style": "bermudan", "exercise_times": [0.3, 0.5, 0.8]}],
    ids=["american", "deferred", "european", "bermudan"],
)
def test_all_the_terms_at_once_match_a_plain_tree(kind, model, style):
    terms = BASE | style | {"type": kind, "dividend_model": model, "rate": [(0.5, 0.07), (1.0, 0.05)]}
    terms["dividend_yield"] = [(0.4, -0.01), (0.9, 0.03)]
    terms["volatility"] = curve_of((0.2, 0.25), (0.2 + DAY, 1.5), (0.45, 0.2), (0.6, 0.0), (1.0, 0.25))
    terms["dividends"] = [(0.3, 2.0, 0.02), (0.5, 0.0, 0.01), (0.9, 3.0, 0.0)]
    assert price(**terms) == pytest.approx(tree_price(terms), abs=1e-3)


def test_a_negative_rate_can_make_an_escrowed_call_worth_exercising_below_the_strike():
    terms = BASE | {"type": "call", "spot": 130, "rate": -0.05, "dividend_yield": -0.05, "volatility": 0.1}
    terms |= {"dividends": [(0.9, 60.0, 0.0)], "dividend_model": "escrowed"}
    answer = pricing.price(**terms | GRID)
    assert answer.price == pytest.approx(tree_price(terms), abs=1e-4)
    assert answer.exercise_now


def test_escrowed_greeks_are_those_of_the_closed_form():
    def closed_form(spot=100.0, rate=0.05, elapsed=0.0):
        return black_scholes("put", spot - 30 * math.exp(-rate * (0.5 - elapsed)), 1 - elapsed, rate)

    greeks = pricing.greeks(**BASE | GRID, style="european", dividends=[(0.5, 30.0)], dividend_model="escrowed")
    up, middle, down = (closed_form(spot) for spot in (100.01, 100, 99.99))
    rho = (closed_form(rate=0.0501) - closed_form(rate=0.0499)) / 2e-4
    theta = (closed_form(elapsed=1e-4) - closed_form(elapsed=-1e-4)) / 2e-4
    expected = [(up - down) / 0.02, (up + down - 2 * middle) / 1e-4, rho, theta]
    assert [greeks.delta, greeks.gamma, greeks.rho, greeks.theta] == pytest.approx(expected, rel=2e-4)


@BOTH
def test_flat_curves_and_idle_terms_give_the_flat_contracts_numbers(kind):
    flat = BASE | GRID | {"type": kind, "dividend_yield": 0.03}
    curves = {
        name: [(time, flat[name]) for time in (0.2, 0.7, 2.0)] for name in ("rate", "dividend_yield", "volatility")
    }
    idle = {"earliest_exercise": 0.0, "dividend_model": "escrowed", "dividends": [(0.5, 0, 0), (1.5, 3.0, 0.1)]}
    assert pricing.greeks(**flat | curves | idle) == pricing.greeks(**flat)
    nearly_flat = flat | {"volatility": [(0.2, 0.3), (0.7, 0.3 + 1e-9)]}
    assert price(**nearly_flat) == pytest.approx(flat_american(type=kind, dividend_yield=0.03), abs=TOLERANCE)
