import numpy as np
import pytest

from pricing.chains.carry import Carry
from pricing.chains.forward_curve import split
from pricing.chains.steps import Gaps, steps_in
from pricing.model.market_validation import make_market

MONTHLY, WEEKLY = np.array([30, 91, 182, 365]) / 365, np.array([7, 14, 30, 60, 91, 182, 365]) / 365
AVERAGE_YIELDS = {
    "flat": lambda time: 0.02 + 0 * time,
    "rising": lambda time: 0.01 + 0.04 * time,
    "falling": lambda time: 0.01 + 0.06 * np.exp(-time / 0.3),
    "hard to borrow": lambda time: 0.1 + 0.4 * np.exp(-time / 0.2),
}


def gaps_of(times, curve, spot_error):
    return Gaps(times, spot_error - AVERAGE_YIELDS[curve](times) * times, np.full(len(times), 1e-5))


@pytest.mark.parametrize("times", [MONTHLY, WEEKLY], ids=["monthly", "weekly"])
@pytest.mark.parametrize("curve", AVERAGE_YIELDS)
def test_a_smooth_curve_is_neither_a_wrong_spot_nor_a_dividend(times, curve):
    gaps = gaps_of(times, curve, 0.0)
    spot_error, accumulated = split(gaps, [], times, fits_spot=True)
    assert (spot_error, steps_in(gaps, from_spot=True)) == (0, [])
    assert accumulated == pytest.approx(-gaps.values, abs=2e-5)


@pytest.mark.parametrize("curve", ["flat", "rising", "falling"])
def test_near_expiries_show_a_wrong_spot(curve):
    assert split(gaps_of(WEEKLY, curve, 1e-3), [], WEEKLY, fits_spot=True)[0] == pytest.approx(1e-3, abs=1e-4)


def test_a_step_that_is_spread_over_two_intervals_is_found_whole():
    times = np.array([7, 14, 28, 49, 70, 84, 105, 133]) / 365
    gaps = gaps_of(times, "flat", 0.0)
    gaps.values[4:] -= [0.0025, 0.004, 0.004, 0.004]
    assert steps_in(gaps, from_spot=False) == [(times[3], times[5], pytest.approx(0.004))]


def test_one_curve_goes_on_at_its_average_yield_even_where_no_expiry_is_shifted():
    market = make_market(volatility=1.0, rate=0.05, dividend_yield=[(0.5, 0.01), (1.0, 0.03)])
    carry = Carry(100.0, market, np.array([0.5, 1.0]), np.zeros(2))
    assert carry.on_one_curve(np.full(2, 1e-4)).market.yields.average(2.0) == pytest.approx(0.03)
    assert carry.on_one_curve(np.full(2, np.nan)).market == market
