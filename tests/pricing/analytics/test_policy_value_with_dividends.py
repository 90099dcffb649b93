import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pricing
from benchmarks.plain_tree import tree_price

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.06, "volatility": 0.3}
CALL = PUT | {"type": "call", "dividends": [(0.75, 4.0, 0.0)]}
TWO = {"dividends": [(0.25, 1.0, 0.0), (0.75, 1.0, 0.01)]}


def black_scholes_call(spot, years):
    total = 0.3 * math.sqrt(years)
    d1 = (math.log(spot / 100) + 0.06 * years) / total + total / 2
    return spot * norm.cdf(d1) - 100 * math.exp(-0.06 * years) * norm.cdf(d1 - total)


@pytest.mark.parametrize("level", [None, 90.0, 104.0, 130.0])
def test_exercising_a_call_just_before_the_ex_date_matches_quadrature(level):
    centre, total = math.log(100) + 0.015 * 0.75, 0.3 * math.sqrt(0.75)

    def worth(z):
        spot = math.exp(centre + total * z)
        kept = max(spot - 100, 0) if level and spot >= level else black_scholes_call(spot - 4, 0.25)
        return math.exp(-0.06 * 0.75) * norm.pdf(z) * kept

    expected = quad(worth, -8, 9, points=[(math.log(spot) - centre) / total for spot in (level or 99, 100)])[0]
    boundary = ([0, 0.25, 1], [None, level, None])
    assert pricing.policy_value(**CALL, boundary=boundary).value == pytest.approx(expected, abs=1e-4)
    simulated = pricing.policy_value(**CALL, boundary=boundary, evaluator="monte_carlo", paths=1_000_000)
    assert abs(simulated.value - expected) < 4 * simulated.standard_error < 0.05


@pytest.mark.parametrize(
    "terms",
    [
        TWO,
        CALL,
        CALL | {"dividends": [(1.0, 4.0, 0.0)]},
        CALL | {"style": "bermudan", "exercise_times": [0.74, 0.75]},
        TWO | {"volatility": [(0.3, 0.2), (0.31, 0.25), (1.0, 0.24)], "dividend_yield": [(0.5, 0.0), (1.0, 0.01)]},
        TWO | {"earliest_exercise": 0.25, "spot": 70.0},
        {"earliest_exercise": 0.5, "spot": 70.0},
    ],
)
def test_following_the_optimal_boundary_earns_the_price_of_a_plain_tree(terms):
    answer = pricing.policy_value(**PUT | terms)
    assert answer.value == pytest.approx(tree_price(PUT | terms), abs=2e-3)
    assert answer.loss == pytest.approx(0, abs=2e-4)


def test_a_boundary_that_ignores_the_dividends_loses_value():
    blind = pricing.boundary(**PUT)
    answer = pricing.policy_value(**PUT | TWO, boundary=(blind.times_to_expiry, blind.critical_prices))
    assert 0.05 < answer.loss < 1


@pytest.mark.parametrize(
    ("terms", "boundary"),
    [
        (TWO, ([0], [85])),
        (TWO, ([0], [99.9])),
        (TWO | {"earliest_exercise": 0.5}, ([0, 1], [95, 80])),
        (CALL | {"dividend_yield": 0.03}, ([0, 1], [105, 140])),
        (CALL | {"dividends": [(0.5, 90.0)]}, ([0], [110])),
        ({"dividends": [(0.5, 120.0)]}, ([0], [50])),
        ({"volatility": [(0.25, 0.4), (1.0, 0.2)]}, ([0, 1], [99, 70])),
    ],
)
def test_the_evaluators_agree(terms, boundary):
    exact = pricing.policy_value(**PUT | terms, boundary=boundary)
    simulated = pricing.policy_value(**PUT | terms, boundary=boundary, evaluator="monte_carlo", paths=400_000)
    assert abs(simulated.value - exact.value) < 4 * simulated.standard_error < 0.1
    assert not exact.warnings


def test_without_volatility_the_drop_carries_the_spot_over_the_boundary():
    answer = pricing.policy_value(**PUT | {"volatility": 0.0}, dividends=[(0.5, 20.0)], boundary=([0], [90]))
    assert answer.value == pytest.approx(120 * math.exp(-0.03) - 100)
