"""Exact Bermudan values: the paper's figures, independent quadratures, and limits with closed forms."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.stats import norm

from benchmarks.bermudan import dense_value, quantlib_price
from pricing.analytics.boundary import trace
from pricing.analytics.greeks import sensitivities
from pricing.analytics.price import value
from pricing.engines.bermudan.engine import Bermudan
from pricing.model.validation import make_contract

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUT = {"type": "put", "spot": 100, "strike": 100, "rate": 0.06, "volatility": 0.3}
# Prékopa and Szántai (2007), Tables 4-a and 11.
CALL = {"type": "call", "spot": 110, "rate": 0.03, "dividend_yield": 0.07, "volatility": 0.4}
UNEVEN = [0.05, 0.06, 0.3, 0.31, 0.35, 0.9, 1.4, 1.5]


def bermudan(times, **terms):
    return make_contract(**PUT | terms, style="bermudan", expiry=times[-1], exercise_times=list(times))


def price(times, **terms):
    return value(bermudan(times, **terms), Bermudan()).price


def convolved(contract):
    """The plain recursion on a fine uniform grid, which assumes nothing about the exercise region."""
    step, half = 1e-4, 40_000
    offsets = step * np.arange(-half, half + 1)
    payoff = np.maximum(contract.sign * (contract.spot * np.exp(offsets) - contract.strike), 0)
    values = np.zeros_like(payoff)
    for start, end in reversed(list(pairwise((0, *contract.exercise_times)))):
        rate, paid = (
            curve.integral(end) - curve.integral(start) for curve in (contract.market.rates, contract.market.yields)
        )
        total_vol = contract.volatility * math.sqrt(end - start)
        density = step * norm.pdf(-offsets, rate - paid - total_vol**2 / 2, total_vol)
        values = math.exp(-rate) * fftconvolve(np.maximum(values, payoff), density, "same")
    return values[half]


@pytest.mark.parametrize(("count", "printed"), [(2, 15.9815), (3, 16.0434), (8, 16.1271)])
def test_prekopa_szantai_table_4a(count, printed):
    assert price(np.linspace(0, 0.5, count + 1), **CALL) == pytest.approx(printed, abs=5e-4)


def test_prekopa_szantai_table_11():
    boundary = trace(bermudan(np.linspace(0, 0.5, 21), **CALL), Bermudan())
    assert boundary.times_to_expiry == pytest.approx(np.linspace(0, 0.5, 21))
    printed = {0: 100.0, 1: 111.5089, 2: 116.7240, 3: 120.5273, 19: 147.9962}
    # The paper's integration noise grows with the number of dates left.
    assert [boundary.critical_prices[left] for left in printed] == pytest.approx(list(printed.values()), abs=0.08)


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_dense_quadrature(seed):
    rng = np.random.default_rng(seed)
    terms = {"spot": rng.uniform(60, 150), "rate": rng.uniform(0.01, 0.15), "dividend_yield": rng.uniform(0.01, 0.15)}
    times = np.cumsum(rng.uniform(0.01, 0.3, 15))
    contract = bermudan(times, type=("put", "call")[seed % 2], volatility=rng.uniform(0.05, 0.9), **terms)
    assert value(contract, Bermudan()).price == pytest.approx(dense_value(contract), abs=1e-9)


def test_agrees_with_quantlib():
    contract = bermudan(np.array([30, 45, 200, 201, 365]) / 365, dividend_yield=0.02)
    assert value(contract, Bermudan()).price == pytest.approx(quantlib_price(contract, 1460, 1600), abs=5e-5)


@pytest.mark.parametrize(
    "terms",
    [
        {"rate": -0.02, "dividend_yield": -0.06, "volatility": 0.15, "spot": 95},
        {"rate": -0.02, "dividend_yield": -0.06, "volatility": 0.15, "spot": 30},
        {"type": "call", "rate": -0.05, "dividend_yield": -0.01, "volatility": 0.1},
        {"type": "call", "rate": -0.03},
        {"rate": [(0.2, -0.03), (0.7, 0.05), (1.2, 0.01)], "spot": 85},
        {"type": "call", "rate": [(0.2, 0.08), (1.0, 0.02)], "cost_of_carry": -0.02},
    ],
)
def test_negative_rates_and_curves(terms):
    contract = bermudan(UNEVEN, **terms)
    assert value(contract, Bermudan()).price == pytest.approx(convolved(contract), abs=1e-6)


def test_holding_equals_the_payoff_on_both_edges():
    terms = {"rate": -0.02, "dividend_yield": -0.06, "volatility": 0.1}
    boundary = trace(bermudan([0, *UNEVEN], **terms), Bermudan(), [1.5])
    for edge in (*boundary.critical_prices, *boundary.second_critical_prices):
        assert convolved(bermudan(UNEVEN, spot=edge, **terms)) == pytest.approx(100 - edge, abs=1e-6)


def test_boundary_exists_only_on_exercise_dates():
    edges = trace(bermudan([0.1, 0.7, 1.0]), Bermudan(), [0, 0.3, 0.5, 0.9, 1.0]).critical_prices
    assert [edge is not None for edge in edges] == [True, True, False, True, False]
    assert edges[0] == 100


def test_exercise_now_needs_a_date_now():
    assert value(bermudan([0, 0.5, 1], spot=50), Bermudan()).exercise_now
    assert price([0.5, 1], spot=1e-3) == pytest.approx(100 * math.exp(-0.03) - 1e-3, abs=1e-10)


def test_a_date_a_minute_later_adds_less_than_a_minute_of_interest():
    minute = 1 / 525_600
    added = price([5, 5 + minute, 10]) - dense_value(bermudan([5, 10]))
    assert 0 < added < 100 * 0.06 * minute


@pytest.mark.parametrize("volatility", [1e-10, 1e-7])
@pytest.mark.parametrize("spot", [40, 70, 100, 130])
def test_tiny_volatility_picks_the_best_date(volatility, spot):
    times = np.linspace(1, 30, 30)
    best = max(100 * np.exp(-0.05 * times) - spot * np.exp(-0.1 * times))
    assert price(times, spot=spot, rate=0.05, dividend_yield=0.1, volatility=volatility) == pytest.approx(
        best, abs=1e-9
    )


def test_huge_volatility_pays_the_strike_on_the_first_date():
    assert price([10, 50, 100], volatility=10, spot=1e6) == pytest.approx(100 * math.exp(-0.6), abs=1e-9)


def test_forward_rates_that_cancel():
    contract = bermudan([0.2, 0.4, 0.4 + 1e-12, 0.9, 1.0], rate=[(0.5, 0.1), (1.0, 0.0)], dividend_yield=0.19)
    plain = contract._replace(exercise_times=(0.2, 0.4, 0.9, 1.0))
    assert value(contract, Bermudan()).price == pytest.approx(convolved(plain), abs=1e-6)


def test_greeks_are_those_of_the_dense_quadrature():
    contract = bermudan(UNEVEN, spot=90)
    greeks = sensitivities(contract, Bermudan())
    low, middle, high = (dense_value(contract._replace(spot=spot)) for spot in (89.99, 90.0, 90.01))
    calm, wild = (dense_value(contract.with_volatility(volatility)) for volatility in (0.2999, 0.3001))
    expected = [(high - low) / 0.02, (high - 2 * middle + low) / 1e-4, (wild - calm) / 2e-4]
    assert [greeks.delta, greeks.gamma, greeks.vega] == pytest.approx(expected, rel=1e-5)
