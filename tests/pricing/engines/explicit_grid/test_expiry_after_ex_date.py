"""An expiry just after an ex-date, as an index fund's quarterly options have: a fine grid hands over to coarse ones."""

import pytest

import pricing
from tests.pricing.engines.explicit_grid.test_explicit_grid import REFERENCE, quick

RATES = [(30, 0.01776), (91, 0.0161), (182, 0.01447), (365, 0.01214), (730, 0.00971)]


def quarterly(first, amount, days_after, count):
    dividends = [((first + 91 * n) / 365, amount) for n in range(count)]
    return {"spot": 100.0, "dividends": dividends, "expiry": dividends[-1][0] + days_after / 365}


@pytest.mark.parametrize(
    "terms",
    [
        # Exercise before the date leaves a kink far outside the last hours' own range.
        quarterly(75, 2.141, 0.3, 1) | {"type": "call", "strike": 92.0, "volatility": 0.15, "rate": 0.01},
        # A node of a coarser grid falls on the last one of the finer.
        quarterly(42, 0.197, 1, 5)
        | {"type": "call", "strike": 69.70795326115068, "volatility": 0.284332, "dividend_yield": 0.0043}
        | {"rate": [(days / 365, rate) for days, rate in RATES]},
        # The dividend is too small to put exercise off, so the steps begin on the fine grid.
        quarterly(30, 0.02, 1, 4) | {"type": "put", "strike": 115.0, "volatility": 0.25, "rate": 0.05},
        quarterly(69, 0.4, 1, 6) | {"type": "put", "strike": 128.0, "volatility": 0.2, "rate": 0.031},
    ],
)
def test_prices_match_finite_difference(terms):
    exact = pricing.price(**terms, **REFERENCE).price
    assert quick(pricing.price, **terms).price == pytest.approx(exact, abs=1e-4)
    assert quick(pricing.price, **terms, settings={"accuracy": "fast"}).price == pytest.approx(exact, abs=1e-3)
