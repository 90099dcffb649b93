"""Curves with a point for every day, and weekends with little variance or none."""

import math

import numpy as np
import pytest

import pricing
from benchmarks.listed_market import daily_volatilities
from benchmarks.plain_tree import tree_price
from pricing.engines.columns import ONLY_ROW, Question, one_row
from pricing.engines.explicit_grid.engine import ExplicitGrid
from pricing.model.validation import make_contract
from tests.pricing.engines.explicit_grid.test_explicit_grid import REFERENCE, black_call, quick

MONDAY, THURSDAY, SATURDAY = 0, 3, 5


def put(days, weekday=MONDAY, weekend=0.0):
    curve = [(one["time"], one["volatility"]) for one in daily_volatilities(0.25, days, weekday, weekend)]
    return {"type": "put", "spot": 100.0, "strike": 105.0, "expiry": days / 365, "rate": 0.05, "volatility": curve}


@pytest.mark.parametrize(
    "terms",
    [
        put(547),
        put(547, weekend=0.3),
        put(60, THURSDAY, weekend=0.05),
        put(33, SATURDAY),
        put(28),  # It expires on a Sunday.
        put(15) | {"strike": 101.0},
        put(120) | {"dividends": [(7 / 365, 0.4, 0.0), (96 / 365, 0.4, 0.0)]},  # After a weekend, and before one.
        put(120) | {"type": "call", "strike": 90.0, "dividend_yield": 0.08, "dividends": [(49 / 365, 1.0, 0.0)]},
        put(400) | {"volatility": 0.25, "rate": [(day / 365, 0.05 - day * 2e-5) for day in range(1, 401)]},
    ],
)
def test_prices_match_finite_difference_and_a_plain_tree(terms):
    answer, reference = quick(pricing.price, **terms), pricing.price(**terms, **REFERENCE)
    assert [answer.price, answer.european_price] == pytest.approx([reference.price, reference.european_price], abs=1e-4)
    assert answer.critical_price == pytest.approx(reference.critical_price, rel=1e-3)
    assert answer.price == pytest.approx(tree_price(terms), abs=2e-3)


def test_a_call_that_is_never_exercised_has_the_variance_of_its_weekdays():
    answer = quick(pricing.price, **put(12, SATURDAY) | {"type": "call"}, method="explicit_grid")
    assert answer.price == pytest.approx(black_call(100, 105, 12 / 365, 0.05, 0.25 * math.sqrt(1.4 * 8 / 12)), abs=1e-7)


@pytest.mark.parametrize("weekday", [THURSDAY, SATURDAY])
def test_greeks_and_implied_volatility_match_finite_difference(weekday):
    terms = put(61, weekday)
    answer, reference = quick(pricing.greeks, **terms), pricing.greeks(**terms, **REFERENCE)
    for name in ("delta", "gamma", "vega", "theta", "rho", "dividend_rho"):
        assert getattr(answer, name) == pytest.approx(getattr(reference, name), rel=2e-3), name
    shape = terms.pop("volatility")
    found = pricing.implied_volatility(**terms, volatility_shape=shape, price=reference.price)
    assert found.volatility == pytest.approx(shape[-1][1], abs=2e-5)


def test_five_weeks_without_variance_goes_to_finite_difference():
    terms = put(30) | {"expiry": 1.0, "volatility": [(0.4, 0.25), (0.5, 0.25 * math.sqrt(0.8)), (1.0, 0.25)]}
    assert pricing.price(**terms).details["solved_by"] == "finite_difference"


def test_the_work_estimate_counts_the_points_before_expiry():
    def estimates(terms):
        contract = make_contract(**terms)
        columns, markets = one_row(contract)
        in_columns = ExplicitGrid().in_columns(markets).seconds(columns, ONLY_ROW, Question())
        return np.array([ExplicitGrid().work(contract), in_columns.item()])

    daily = put(547) | {"rate": [(day / 365, 0.05 - day * 2e-5) for day in range(1, 548)]}
    assert (estimates(daily) > 5 * estimates(daily | {"volatility": 0.25, "rate": 0.05})).all()
