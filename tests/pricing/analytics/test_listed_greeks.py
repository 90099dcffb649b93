"""Greeks with dividends and under a cost of carry, against differences of QuantLib's prices."""

from functools import cache

import pytest
import QuantLib as ql

import pricing
from benchmarks.peer import american_option, grid_option
from pricing.model.validation import make_contract

DAY = 1 / 365
METHODS = pytest.mark.parametrize("method", ["auto", "finite_difference"])


def put(spot, *, volatility=0.0, elapsed=0.0, rate=0.0, dividend_yield=0.0, carry=None):
    """Keywords are changes to a put that has two dividends."""
    paid = {"dividend_yield": 0.01 + dividend_yield} if carry is None else {"cost_of_carry": carry}
    return paid | {
        "type": "put",
        "spot": spot,
        "strike": 100.0,
        "expiry": 292 * DAY - elapsed,
        "volatility": 0.25 + volatility,
        "rate": 0.06 + rate,
        "dividends": [(40 * DAY - elapsed, 0.8), (222 * DAY - elapsed, 0.8)],
    }


@cache
def quantlib(spot, figure="NPV", **changes):
    """Its grid's error is of first order in the time step, so two are extrapolated."""
    contract = make_contract(**put(spot, **changes))
    fine, coarse = (getattr(grid_option(contract, steps, 500), figure)() for steps in (584, 292))
    return 2 * fine - coarse


def slope(spot, name, step, **held):
    return (quantlib(spot, **held, **{name: step}) - quantlib(spot, **held, **{name: -step})) / (2 * step)


@METHODS
@pytest.mark.parametrize("spot", [88.0, 104.0])
def test_an_american_put_with_dividends(spot, method):
    answer = pricing.greeks(**put(spot), method=method)
    assert answer.delta == pytest.approx(quantlib(spot, "delta"), abs=2e-4)
    assert answer.gamma == pytest.approx(quantlib(spot, "gamma"), rel=3e-3)
    steps = {"volatility": 2e-3, "elapsed": 2 * DAY, "rate": 1e-3, "dividend_yield": 1e-3}
    expected = [slope(spot, name, step) for name, step in steps.items()]
    assert [answer.vega, answer.theta, answer.rho, answer.dividend_rho] == pytest.approx(expected, rel=2e-3)


@METHODS
def test_rho_under_a_cost_of_carry_with_dividends(method):
    answer = pricing.greeks(**put(92.0, carry=0.04), method=method)
    assert answer.rho == pytest.approx(slope(92.0, "rate", 1e-3, carry=0.04), rel=3e-3)


@METHODS
@pytest.mark.parametrize("kind", ["put", "call"])
def test_rho_of_an_american_on_a_future(kind, method):
    terms = put(92.0, carry=0.0) | {"type": kind, "dividends": None}
    scheme = ql.QdFpLegendreScheme(64, 30, 32, 256)
    up, down = (american_option(terms | {"rate": 0.06 + change}, scheme).NPV() for change in (1e-4, -1e-4))
    assert pricing.greeks(**terms, method=method).rho == pytest.approx((up - down) / 2e-4, rel=1e-3)
