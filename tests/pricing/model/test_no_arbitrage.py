import math

import pytest

from pricing.model.no_arbitrage import ceiling
from pricing.model.validation import make_contract

CALL = {"type": "call", "spot": 100.0, "strike": 80.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}
ESCROW = 10 * math.exp(-0.04)
ESCROWED = {"dividends": [(0.8, 10.0)], "dividend_model": "escrowed", "dividend_yield": 0.2}


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"type": "put", "earliest_exercise": 0.5}, 80 * math.exp(-0.025)),
        ({"type": "put", "earliest_exercise": 0.5, "rate": [(0.2, -0.5), (1, 0.1)]}, 80 * math.exp(0.1 - 0.075)),
        ({"dividends": [(0.3, 0, 0.1)]}, 100),
        ({"dividends": [(0.3, 0, 0.1), (1, 0, 0.5)], "style": "european"}, 45),
        ({"dividends": [(0.3, 0, 0.1), (0.6, 0, 0.5)], "earliest_exercise": 0.3}, 90),
        ({"dividends": [(0.3, 0, 0.5)], "dividend_yield": -0.1}, 100 * math.exp(0.03)),
        (ESCROWED, 100),
        (ESCROWED | {"earliest_exercise": 0.5}, (100 - ESCROW) * math.exp(-0.1) + ESCROW),
        (ESCROWED | {"style": "european"}, (100 - ESCROW) * math.exp(-0.2)),
    ],
)
def test_the_ceiling_is_the_best_present_value_of_what_exercise_delivers(terms, expected):
    assert ceiling(make_contract(**CALL | terms)) == pytest.approx(expected)
