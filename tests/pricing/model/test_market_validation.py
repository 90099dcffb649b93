"""A bad curve or dividend is refused with the point at fault."""

import math

import pytest

from pricing.errors import InvalidRequest
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}


@pytest.mark.parametrize(
    ("terms", "field", "words"),
    [
        ({"volatility": [(0.2, 0.2), (0.8, 0.2), (0.5, 0.3)]}, "volatility.2.time", "comes before volatility.1"),
        ({"volatility": [(0.5, 0.2), (0.5, 0.2)]}, "volatility.1.time", "repeats the time of volatility.0"),
        ({"volatility": [(0.1, 0.3), (0.25, 0.4), (1, 0.19)]}, "volatility.2.volatility", "0.04 at volatility.1"),
        ({"volatility": [(0.5, 0.2), (0.5 + 1e-7, 0.4)]}, "volatility.1.volatility", "forward volatility"),
        ({"volatility": [(0.5, 0.2), (1, -0.2)]}, "volatility.1.volatility", "from 0 to 10"),
        ({"volatility": [(0.5, math.nan)]}, "volatility.0.volatility", "from 0 to 10"),
        ({"volatility": [(-0.5, 0.2), (1, 0.2)]}, "volatility.0.time", "before the valuation date"),
        ({"volatility": [{"time": 1, "rate": 0.2}]}, "volatility.0", "'time' and 'volatility'"),
        ({"volatility": []}, "volatility", "empty"),
        ({"dividend_yield": [(1, 0.02), (0.5, 0.01)]}, "dividend_yield.1.time", "comes before dividend_yield.0"),
        ({"dividend_yield": [(1, 0.02), (1, 0.01)]}, "dividend_yield.1.time", "repeats"),
        ({"rate": [(1, 0.02), (0.5, 0.03), (1, 0.01)]}, "rate.2.time", "repeats"),
        ({"dividends": [(0.2, 1.0), (0.5, 0, 1.0)]}, "dividends.1.proportion", "below 1"),
        ({"dividends": [{"time": 0.5, "proportion": 2}]}, "dividends.0.proportion", "write 2% as 0.02"),
        ({"dividends": [(0.5, 0, 0.6), (0.5, 0, 0.4)]}, "dividends.1.proportion", "1 or more"),
        ({"dividends": [{"time": 0.5}]}, "dividends.0", "'amount', a 'proportion' or both"),
        ({"dividends": [(0.5, 110.0)], "dividend_model": "escrowed"}, "dividends", "leaves nothing of the spot"),
        ({"dividend_model": "escrow"}, "dividend_model", "escrowed"),
        ({"earliest_exercise": 1.5}, "earliest_exercise", "after the expiry"),
        ({"earliest_exercise": 0.5, "style": "european"}, "earliest_exercise", "only to style 'american'"),
    ],
)
def test_the_refusal_names_the_point(terms, field, words):
    with pytest.raises(InvalidRequest) as refusal:
        make_contract(**PUT | terms)
    assert refusal.value.field == field
    assert words in refusal.value.message


def test_a_level_total_variance_is_a_stretch_without_volatility():
    market = make_contract(**PUT | {"volatility": [(0.25, 0.4), (1.0, 0.2)]}).market
    assert [market.variance(0, 0.25), market.variance(0.25, 1)] == pytest.approx([0.04, 0])
