"""Critical prices of the general engine, against closed forms and the integral equation."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.peer import grid_option
from pricing.analytics.boundary import trace
from pricing.analytics.price import value
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.engines.registry import configure
from pricing.model.black_scholes import european_put
from pricing.model.validation import make_contract

ENGINE = FiniteDifference()
SPECTRAL = configure("spectral", {"accuracy": "high"})


def option(**terms):
    return make_contract(
        **{"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.3} | terms
    )


def indifferent_spot(rest, drop, low, high):
    """Where exercise is worth as much as holding the European option `rest` through a drop."""

    def gain(spot):
        return rest.sign * (spot - rest.strike) - european_put(*rest._replace(spot=spot - drop).as_put())

    return brentq(gain, low, high)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"expiry": 3, "volatility": 0.55, "rate": 0.03, "dividend_yield": 0.04},
        {"type": "call", "rate": 0.08, "dividend_yield": 0.001},
        {"expiry": 60, "rate": 0.2, "volatility": 0.1},
        {"expiry": 1e-4},
    ],
)
def test_flat_curves_are_monotone_and_match_the_integral_equation(terms):
    contract = option(**terms)
    edges = trace(contract, ENGINE, points=20).critical_prices
    assert edges == pytest.approx(trace(contract, SPECTRAL, points=20).critical_prices, rel=1e-3)
    assert np.all(contract.sign * np.diff(edges) >= 0)
    assert edges[-1] == value(contract, ENGINE).critical_price


@pytest.mark.parametrize("amount", [2.1, 3, 40])
def test_a_call_shows_the_spot_above_which_to_exercise_before_the_drop(amount):
    contract = option(type="call", dividends=[(0.6, amount)])
    expected = indifferent_spot(contract.after(0.6), amount, 100, 1e4)
    boundary = trace(contract, ENGINE, [0.4 + 1e-12, 0.39, 0.41])
    assert boundary.critical_prices == [pytest.approx(expected, rel=1e-3), None, None]
    assert boundary.details["ex_dates"] == [
        {
            "time": 0.6,
            "time_to_expiry": 0.4,
            "amount": pytest.approx(amount),
            "critical_price_before": boundary.critical_prices[0],
            "critical_price_after": None,
        }
    ]


@pytest.mark.parametrize(("time", "amount", "edge"), [(0.6, 1.9, None), (0.6, 150, 100), (1, 1, 100)])
def test_a_call_is_never_exercised_for_less_than_the_interest_and_always_if_nothing_is_left(time, amount, edge):
    assert trace(option(type="call", dividends=[(time, amount)]), ENGINE, [1 - time]).critical_prices == [edge]


def test_the_default_times_show_both_sides_of_a_puts_ex_date():
    boundary = trace(option(dividends=[(0.6, 3)]), ENGINE, points=6)
    before = boundary.times_to_expiry.index(0.4)
    assert boundary.times_to_expiry[before - 1] == pytest.approx(0.4, abs=1e-7)
    assert boundary.critical_prices[before] is None
    after = value(option(expiry=0.4), SPECTRAL).critical_price
    assert boundary.critical_prices[before - 1] == pytest.approx(after, rel=1e-3)


def test_days_before_an_ex_date_a_put_is_exercised_only_below_the_interest_on_the_strike():
    edge = value(option(volatility=0.1, dividends=[(0.01, 3)]), ENGINE).critical_price
    assert edge == pytest.approx(100 * -math.expm1(-0.05 * 0.01), rel=1e-3)


def test_a_bermudan_has_edges_only_on_its_dates_and_sees_the_spot_after_the_drop():
    contract = option(style="bermudan", exercise_times=[0.5], dividends=[(0.5, 3)])
    boundary = trace(contract, ENGINE)
    assert boundary.times_to_expiry == [0, 0.5]
    assert boundary.critical_prices == pytest.approx([100, indifferent_spot(contract.after(0.5), 0, 1, 100)], rel=1e-3)
    assert trace(contract, ENGINE, [0.3, 1]).critical_prices == [None, None]


def test_two_edges_close_in_until_they_meet_and_mirror_for_a_call():
    put = trace(option(rate=-0.01, dividend_yield=-0.02, volatility=0.15, expiry=12), ENGINE, points=25)
    call = trace(option(type="call", rate=-0.02, dividend_yield=-0.01, volatility=0.15, expiry=12), ENGINE, points=25)
    near, far = np.array([put.critical_prices, put.second_critical_prices], dtype=float)
    open_for = np.count_nonzero(~np.isnan(near))
    assert (near[0], far[0]) == (100, 50)
    assert 5 < open_for < 25
    assert np.isnan([near[open_for:], far[open_for:]]).all()
    assert np.all(np.diff(near[:open_for]) < 0)
    assert np.all(np.diff(far[:open_for]) > 0)
    mirrored = 1e4 / np.array([call.critical_prices, call.second_critical_prices], dtype=float)
    np.testing.assert_allclose(mirrored, [near, far], rtol=1e-3)


def test_quantlib_exercises_between_the_two_edges_and_not_outside():
    contract = option(rate=-0.01, dividend_yield=-0.02, volatility=0.1)
    answer = value(contract, ENGINE)
    near, far = answer.critical_price, answer.details["second_critical_price"]
    for spot, exercised in [(1.01 * near, False), (0.99 * near, True), (1.01 * far, True), (0.99 * far, False)]:
        price = grid_option(contract._replace(spot=spot), 1000, 1000).NPV()
        assert (price - (100 - spot) < 1e-6) == exercised


def test_an_edge_lost_in_rounding_is_null_with_a_warning():
    boundary = trace(option(rate=1e-13), ENGINE, [1])
    assert boundary.critical_prices == [None]
    assert [warning.code for warning in boundary.warnings] == ["boundary_not_converged"]
