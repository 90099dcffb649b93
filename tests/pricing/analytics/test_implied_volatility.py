import math

import numpy as np
import pytest

import pricing
from benchmarks.market import market_book, rows_of
from benchmarks.peer import SCHEMES, american_option

TERMS = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05}


def without_volatility(terms):
    return {name: value for name, value in terms.items() if name != "volatility"}


def test_recovers_the_volatility_behind_quantlib_prices():
    rows = [row for row in rows_of(market_book(40, seed=5)) if pricing.greeks(**row).vega >= 1]
    found = [
        pricing.implied_volatility(
            **without_volatility(row), price=american_option(row, SCHEMES["high precision"]()).NPV()
        )
        for row in rows
    ]
    assert [answer.volatility for answer in found] == pytest.approx([row["volatility"] for row in rows], abs=1e-5)


def test_round_trip_on_a_large_book():
    book = market_book(20_000, seed=6)
    greeks = pricing.greeks(**book)
    found = pricing.implied_volatility(**without_volatility(book), price=greeks.price, on_error="nan")
    telling = greeks.vega >= 1
    assert np.abs(found.volatility - book["volatility"])[telling].max() < 1e-5
    assert np.abs(found.vega - greeks.vega)[telling].max() < 5e-3
    assert {error.code for error in found.details["refusals"].values()} == {"volatility_not_unique"}


@pytest.mark.parametrize("volatility", [0.04, 0.3, 2.5])
@pytest.mark.parametrize(
    "extra",
    [
        {"style": "european"},
        {"style": "bermudan", "exercise_times": [0.1, 0.35]},
        {"style": "perpetual", "expiry": None},
        {"dividends": [(0.2, 2.0), (0.7, 2.0)]},
        {"dividends": [(0.9, 4.0)], "type": "call"},
        {"rate": [(0.5, 0.02), (1.0, 0.04)]},
        {"rate": -0.01, "dividend_yield": -0.04},
        {"method": "quadratic"},
        {"method": "binomial"},
    ],
)
def test_round_trip_for_every_style_and_feature(extra, volatility):
    price = pricing.price(**TERMS | extra, volatility=volatility).price
    assert pricing.implied_volatility(**TERMS | extra, price=price).volatility == pytest.approx(volatility, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "finite_difference"])
def test_a_quote_outside_the_bounds_gets_the_bound(method):
    with pytest.raises(pricing.PriceOutOfBounds) as low:
        pricing.implied_volatility(**TERMS | {"type": "call", "spot": 140}, price=41, method=method)
    assert low.value.facts["bound"] == pytest.approx(140 - 100 * math.exp(-0.05))
    with pytest.raises(pricing.PriceOutOfBounds) as high:
        pricing.implied_volatility(**TERMS, price=101, method=method)
    assert high.value.facts["bound"] == 100


@pytest.mark.parametrize("extra", [{}, {"dividends": [(0.9, 0.5)]}])
def test_a_quote_at_intrinsic_gets_the_largest_volatility_that_fits(extra):
    terms = TERMS | {"spot": 65.0} | extra
    with pytest.raises(pricing.VolatilityNotUnique) as refusal:
        pricing.implied_volatility(**terms, price=35)
    largest = refusal.value.facts["largest_volatility"]
    assert pricing.price(**terms, volatility=largest * 0.999).price == 35
    assert pricing.price(**terms, volatility=largest * 1.01).price > 35


def test_a_put_that_falls_with_volatility_is_inverted_or_shown_to_be_ambiguous():
    terms = TERMS | {"dividends": [(0.5, 90.0)]}
    answer = pricing.price(**terms, volatility=0.5)
    assert answer.price < pricing.price(**terms, volatility=0).price
    with pytest.raises(pricing.VolatilityNotUnique, match=r"volatilities 0\.5, ") as refusal:
        pricing.implied_volatility(**terms, price=answer.price)
    other = refusal.value.facts["largest_volatility"]
    assert pricing.price(**terms, volatility=other).price == pytest.approx(answer.price, abs=1e-5)
    with pytest.raises(pricing.PriceOutOfBounds) as low:
        pricing.implied_volatility(**terms, price=50)
    assert low.value.facts["bound"] < answer.price


def test_the_methods_warnings_come_with_its_volatility():
    answer = pricing.implied_volatility(**TERMS | {"expiry": 10}, price=20, method="quadratic")
    assert [warning.code for warning in answer.warnings] == ["outside_valid_range"]
