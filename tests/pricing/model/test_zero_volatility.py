"""The known path, against values worked out by hand."""

import math

import pytest

import pricing

PUT = {"type": "put", "spot": 80.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0}
CALL = PUT | {"type": "call", "spot": 120.0}
ESCROWED = {"dividends": [(0.5, 10.0)], "dividend_model": "escrowed"}
HALF_YEAR = math.exp(-0.025)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (PUT | {"earliest_exercise": 0.5}, 100 * HALF_YEAR - 80),
        (PUT | {"dividends": [(0.5, 2.0, 0.1)]}, 102 * HALF_YEAR - 72),
        (PUT | {"dividends": [(0.5, 2.0, 0.1)], "dividend_model": "escrowed"}, 102 * HALF_YEAR - 72),
        (PUT | ESCROWED | {"dividend_yield": 0.02}, 100 * HALF_YEAR - (80 - 10 * HALF_YEAR) * math.exp(-0.01)),
        (CALL | {"dividends": [(0.5, 0, 0.1)]}, 120 - 100 * HALF_YEAR),
        (CALL | {"dividends": [(0.5, 0, 0.1)], "earliest_exercise": 0.5}, 108 - 100 * math.exp(-0.05)),
        (CALL | ESCROWED | {"dividend_yield": 0.02}, (120 - 10 * HALF_YEAR) * math.exp(-0.01) - 90 * HALF_YEAR),
    ],
)
def test_the_holder_takes_the_best_moment_allowed(terms, expected):
    answer = pricing.price(**terms)
    assert (answer.price, answer.details["limit"]) == (pytest.approx(expected), "zero_volatility")


def test_the_edges_follow_the_terms():
    deferred = pricing.boundary(**PUT, earliest_exercise=0.5, times_to_expiry=[1.0, 0.6, 0.5])
    assert deferred.critical_prices == [None, None, 100]
    # Waiting for expiry gives up 1% of the spot and earns half a year's interest on the strike.
    proportional = pricing.boundary(**CALL, dividends=[(0.5, 0, 0.01)], times_to_expiry=[0.5])
    assert proportional.critical_prices == pytest.approx([100 * (1 - HALF_YEAR) / 0.01])
    # Only the spot less the escrow pays the yield that must outweigh the interest.
    escrowed = pricing.boundary(**CALL | ESCROWED, dividend_yield=0.02, times_to_expiry=[1.0])
    assert escrowed.critical_prices == pytest.approx([250 + 10 * HALF_YEAR])


def test_a_right_that_pays_only_before_it_may_be_used_is_never_exercised():
    terms = PUT | {"volatility": 0.2, "rate": [(0.5, 0.05), (1.0, 0.02)]}
    answer = pricing.price(**terms, earliest_exercise=0.5)
    assert (answer.price, answer.details) == (
        pricing.price(**terms, style="european").price,
        {"limit": "never_exercised"},
    )
    assert pricing.price(**terms, earliest_exercise=0.1).early_exercise_premium > 0.1
