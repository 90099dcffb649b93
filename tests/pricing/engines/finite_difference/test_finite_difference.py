"""Prices and Greeks of the general engine, against quadrature, closed forms and QuantLib."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from benchmarks.dividends import desk_contracts
from benchmarks.peer import grid_option
from pricing.analytics.greeks import GREEKS, sensitivities
from pricing.analytics.price import fresh_price, value
from pricing.engines.finite_difference import refinement
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.engines.registry import configure
from pricing.errors import InvalidRequest, NotConverged, TooMuchWork
from pricing.model import zero_volatility
from pricing.model.black_scholes import european_put
from pricing.model.no_arbitrage import ceiling
from pricing.model.validation import make_contract

ENGINE = FiniteDifference()
SPECTRAL = configure("spectral", {"accuracy": "high"})
TOLERANCE = 5e-4
DAY = 1 / 365


def option(**terms):
    return make_contract(
        **{"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.3} | terms
    )


def by_quadrature(contract):
    """The value of a contract that has one dividend and can gain from early exercise only on its ex-date."""
    ((time, amount, _),) = contract.dividends
    total_vol = contract.volatility * math.sqrt(time)
    median = contract.spot * math.exp(contract.rate * time - total_vol**2 / 2)
    rest = contract.after(time)

    def held(spot):
        return european_put(*rest._replace(spot=max(spot - amount, 1e-30)).as_put())

    def exercised(spot):
        if contract.style == "european":
            return -1.0
        return contract.sign * ((spot if contract.style == "american" else max(spot - amount, 0)) - contract.strike)

    def gain(z):
        return exercised(median * math.exp(total_vol * z)) - held(median * math.exp(total_vol * z))

    def integrand(z):
        return norm.pdf(z) * (held(median * math.exp(total_vol * z)) + max(gain(z), 0))

    kinks = [math.log(level / median) / total_vol for level in (amount, amount + contract.strike)]
    if gain(-9) * gain(9) < 0:
        kinks.append(brentq(gain, -9, 9))
    points = [z for z in kinks if abs(z) < 9]
    return (
        math.exp(-contract.rate * time) * quad(integrand, -9, 9 + total_vol, points=points, epsabs=1e-10, limit=200)[0]
    )


def by_quantlib(contract):
    """Its error is of first order in the time step, and so extrapolates."""
    coarse, fine = (grid_option(contract, steps, 1600).NPV() for steps in (1000, 2000))
    return 2 * fine - coarse


@pytest.mark.parametrize(
    ("kind", "style"),
    [("call", "american"), ("call", "european"), ("put", "european"), ("put", "bermudan"), ("call", "bermudan")],
)
@pytest.mark.parametrize(
    ("time", "amount", "volatility"),
    [(0.4, 3, 0.3), (DAY, 4, 0.2), (1 - DAY, 2, 0.5), (0.5, 60, 0.4), (0.5, 110, 0.4), (0.7, 5, 0.003), (0.3, 5, 4)],
)
def test_one_dividend_matches_quadrature(kind, style, time, amount, volatility):
    dates = [time] if style == "bermudan" else None
    contract = option(type=kind, style=style, volatility=volatility, dividends=[(time, amount)], exercise_times=dates)
    answer = value(contract, ENGINE)
    assert answer.price == pytest.approx(by_quadrature(contract), abs=TOLERANCE)
    assert answer.european_price == pytest.approx(by_quadrature(contract._replace(style="european")), abs=TOLERANCE)
    assert "lifted_to_floor" not in [warning.code for warning in answer.warnings]


@pytest.mark.parametrize(("accuracy", "tolerance"), [("fast", 3e-3), ("standard", 1.5e-4), ("high", 1e-5)])
def test_each_accuracy_on_a_call_with_a_dividend(accuracy, tolerance):
    contract = option(type="call", spot=108, dividends=[(0.8, 3)])
    assert fresh_price(contract, FiniteDifference(accuracy)) == pytest.approx(by_quadrature(contract), abs=tolerance)


@pytest.mark.parametrize(
    "contract",
    [
        *desk_contracts(6, seed=5),
        option(rate=[(73 * DAY, 0.01), (219 * DAY, 0.05), (1, 0.04)], spot=90),
        option(type="call", rate=[(73 * DAY, 0.04), (1, 0.01)], dividend_yield=0.05, dividends=[(146 * DAY, 2)]),
        option(rate=-0.01, dividend_yield=-0.04, volatility=0.1, spot=92, expiry=2),
        option(rate=-0.01, dividend_yield=-0.02, volatility=0.08, spot=48, expiry=2),
        option(type="call", rate=-0.04, dividend_yield=-0.01, volatility=0.1, spot=108, expiry=2),
    ],
)
def test_matches_quantlib(contract):
    assert fresh_price(contract, ENGINE) == pytest.approx(by_quantlib(contract), abs=TOLERANCE)


def test_flat_contracts_match_the_integral_equation_also_beside_the_boundary():
    rng = np.random.default_rng(11)
    for index in range(120):
        contract = option(
            type=("put", "call")[index % 2],
            spot=rng.uniform(70, 130),
            expiry=rng.uniform(0.01, 4),
            rate=rng.uniform(0.01, 0.1),
            dividend_yield=rng.uniform(0.02, 0.1),
            volatility=rng.uniform(0.1, 0.6),
        )
        if index % 3 == 0:
            edge = value(contract, SPECTRAL).critical_price
            contract = contract._replace(spot=edge * (1 - contract.sign * rng.uniform(-0.002, 0.02)))
        assert fresh_price(contract, ENGINE) == pytest.approx(fresh_price(contract, SPECTRAL), abs=TOLERANCE)


@pytest.mark.parametrize(
    "terms",
    [
        {"volatility": 0.01, "rate": 0.3, "expiry": 30},
        {"volatility": 0.005, "rate": 0.02, "dividend_yield": 0.08, "expiry": 40},
        {"volatility": 10, "expiry": 50},
        {"expiry": 2e-6},
        {"spot": 1e8, "volatility": 2, "expiry": 20},
        {"type": "call", "spot": 1e-3, "volatility": 3, "expiry": 10, "dividend_yield": 0.01},
    ],
)
def test_extreme_flat_contracts_match_the_integral_equation(terms):
    contract = option(**terms)
    assert fresh_price(contract, ENGINE) == pytest.approx(fresh_price(contract, SPECTRAL), abs=TOLERANCE)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_a_dividend_at_expiry_counts(kind):
    european = value(option(type=kind, dividends=[(1, 3)]), ENGINE).european_price
    raised_strike = option(type=kind, strike=103)
    assert european == pytest.approx(european_put(*raised_strike.as_put()), abs=1e-4)


def test_a_call_is_exercised_just_before_a_dividend_at_expiry():
    plain = european_put(*option(type="call").as_put())
    assert fresh_price(option(type="call", dividends=[(1, 3)]), ENGINE) == pytest.approx(plain, abs=1e-4)


def test_a_put_is_exercised_once_a_dividend_has_taken_the_whole_spot():
    assert fresh_price(option(dividends=[(0.25, 1e4)]), ENGINE) == pytest.approx(100 * math.exp(-0.05 / 4), abs=1e-6)


def test_dividends_a_minute_apart_act_as_one():
    split = option(type="call", dividends=[(0.5, 2), (0.5 + DAY / 1440, 2)])
    together = by_quadrature(option(type="call", dividends=[(0.5, 4)]))
    assert fresh_price(split, ENGINE) == pytest.approx(together, abs=TOLERANCE)


def test_hundreds_of_dividends_keep_put_call_parity():
    dividends = [(day * DAY, 0.02) for day in range(1, 366)]
    call, put = (fresh_price(option(type=t, style="european", dividends=dividends), ENGINE) for t in ("call", "put"))
    paid = sum(amount * math.exp(-0.05 * time) for time, amount in dividends)
    assert call - put == pytest.approx(100 - paid - 100 * math.exp(-0.05), abs=1e-5)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_tiny_volatility_tends_to_the_known_path(kind):
    contract = option(type=kind, volatility=1e-6, expiry=3, dividends=[(0.5, 8), (1.5, 9), (2.5, 1)])
    assert fresh_price(contract, ENGINE) == pytest.approx(zero_volatility.value(contract), abs=1e-5)


def test_a_bermudan_may_be_exercised_today():
    answer = value(option(style="bermudan", spot=50, exercise_times=[0, 0.5], dividends=[(0.7, 1)]), ENGINE)
    assert (answer.price, answer.exercise_now, answer.warnings) == (50, True, [])


def test_a_dividend_too_small_to_exercise_for_gives_no_premium():
    answer = value(option(type="call", dividends=[(0.2, 0.5)]), ENGINE)
    assert 0 <= answer.early_exercise_premium < 1e-7
    assert answer.warnings == []


def test_exercise_now_agrees_with_the_critical_price_to_a_hair():
    contract = option(rate=0.08, dividends=[(0.9, 1)])
    edge = value(contract, ENGINE).critical_price
    for share in (-1e-3, -1e-5, 1e-5, 1e-3):
        answer = value(contract._replace(spot=edge * (1 + share)), ENGINE)
        assert answer.exercise_now == (share < 0) == (answer.price == answer.intrinsic_value)
        assert answer.warnings == []


def test_the_price_is_continuous_in_volatility():
    contract = option(spot=88, expiry=2, rate=0.08, dividends=[(0.25, 0.2), (0.6, 2), (1, 1)])
    prices = [fresh_price(contract.with_volatility(sigma), ENGINE) for sigma in np.linspace(0.2, 0.26, 400)]
    assert np.abs(np.diff(prices, 3)).max() < 1e-5


def test_the_whole_range_keeps_the_bounds_without_warnings():
    rng = np.random.default_rng(2)
    for index in range(150):
        expiry = 10 ** rng.uniform(-5, 1.7)
        style = ("american", "european", "bermudan")[index % 3]
        contract = option(
            type=("put", "call")[index % 2],
            style=style,
            spot=100 * 10 ** rng.normal(0, 0.7),
            expiry=expiry,
            volatility=10 ** rng.uniform(-4, 1),
            rate=rng.uniform(-0.05, 0.3),
            dividend_yield=rng.uniform(-0.05, 0.2),
            dividends=[(expiry * rng.random(), 10 ** rng.uniform(-2, 2.3)) for _ in range(rng.integers(1, 5))],
            exercise_times=expiry * rng.random(4) if style == "bermudan" else None,
        )
        answer = value(contract, ENGINE)
        assert 0 <= answer.european_price <= answer.price <= ceiling(contract) * (1 + 1e-12)
        assert {warning.code for warning in answer.warnings} <= {"looks_like_percentage"}


def test_refuses_when_the_grids_it_can_afford_disagree(monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_NODE_STEPS", 0)
    with pytest.raises(NotConverged, match="still differ"):
        fresh_price(option(volatility=1.5, expiry=5, dividends=[(1, 90), (2, 90)]), FiniteDifference("high"))


def test_a_fixed_grid_gives_its_own_answer_and_warns_if_coarse():
    contract = option(type="call", dividends=[(0.8, 3)])
    coarse = value(contract, FiniteDifference(time_steps=6, space_steps=30))
    fine = value(contract, FiniteDifference(time_steps=400))
    assert 2e-3 < abs(coarse.price - by_quadrature(contract)) < 0.5
    assert [warning.code for warning in coarse.warnings] == ["coarse_grid"]
    assert fine.price == pytest.approx(by_quadrature(contract), abs=TOLERANCE)
    assert (fine.warnings, fine.settings["space_steps"]) == ([], 800)


def test_settings_are_capped_and_do_not_mix():
    with pytest.raises(TooMuchWork):
        FiniteDifference.configured({"space_steps": 10**6})
    with pytest.raises(InvalidRequest, match="stands in place"):
        FiniteDifference.configured({"accuracy": "high", "time_steps": 50})


@pytest.mark.parametrize("terms", [{"expiry": 0}, {"volatility": 0}, {"dividends": [(0.5, 1)]}])
def test_work_is_known_for_any_contract(terms):
    assert 0 < ENGINE.work(option(**terms)) < ENGINE.boundary_work(option(**terms), 50) < 1


@pytest.mark.parametrize(("time", "spot"), [(0.6, 100), (DAY, 112), (DAY / 8, 120)])
def test_greeks_of_a_call_with_a_dividend_match_quadrature(time, spot):
    contract = option(type="call", spot=spot, expiry=time + 0.25, dividends=[(time, 4)])
    greeks = sensitivities(contract, ENGINE)

    def pair(move, step):
        return by_quadrature(move(step)), by_quadrature(move(-step)), step

    def slope(up, down, step):
        return (up - down) / (2 * step)

    up, down, step = pair(lambda h: contract._replace(spot=spot + h), 0.01)
    assert greeks.delta == pytest.approx(slope(up, down, step), abs=2e-5)
    assert greeks.gamma == pytest.approx((up + down - 2 * by_quadrature(contract)) / step**2, rel=2e-3, abs=1e-5)
    assert greeks.vega == pytest.approx(slope(*pair(lambda h: contract.with_volatility(0.3 + h), 1e-4)), abs=5e-3)
    assert greeks.theta == pytest.approx(slope(*pair(contract.after, time / 100)), rel=1e-3, abs=5e-3)
    assert greeks.rho == pytest.approx(slope(*pair(contract.with_rate_shift, 1e-4)), abs=1e-2)


@pytest.mark.parametrize(("expiry", "beyond_edge"), [(1, 3e-4), (1, 3e-3), (1, 0.3), (DAY / 8, 0.015)])
def test_greeks_beside_the_boundary_and_hours_from_expiry_match_the_integral_equation(expiry, beyond_edge):
    contract = option(expiry=expiry, dividend_yield=0.01)
    contract = contract._replace(spot=value(contract, SPECTRAL).critical_price * (1 + beyond_edge))
    ours, theirs = sensitivities(contract, ENGINE), sensitivities(contract, SPECTRAL)
    for name, tolerance in zip(GREEKS, (5e-5, 1e-5, 1e-2, 1e-2, 2e-2, 2e-2), strict=True):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-3 * (name == "gamma"), abs=tolerance)
