import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import pricing
from benchmarks.market import market_book, rows_of
from benchmarks.peer import american_option

PUT = {
    "type": "put",
    "spot": 100.0,
    "strike": 100.0,
    "expiry": 1.0,
    "rate": 0.05,
    "dividend_yield": 0.02,
    "volatility": 0.2,
}
NAMES = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho")


def figures(answer):
    return [getattr(answer, name) for name in NAMES]


@pytest.mark.parametrize("expiry", [2 / 8760, 1.0, 30.0])
def test_european_greeks_match_the_closed_form(expiry):
    r, q, sigma = 0.05, 0.02, 0.2
    root = math.sqrt(expiry)
    d1 = (r - q + sigma**2 / 2) * root / sigma
    stock, cash = 100 * math.exp(-q * expiry) * norm.cdf(d1), 100 * math.exp(-r * expiry) * norm.cdf(d1 - sigma * root)
    vega = 100 * math.exp(-q * expiry) * norm.pdf(d1) * root
    theta = q * stock - r * cash - vega * sigma / (2 * expiry)
    expected = [stock / 100, vega / (1e4 * sigma * expiry), vega, theta, expiry * cash, -expiry * stock]
    assert figures(pricing.greeks(**PUT | {"type": "call", "expiry": expiry}, style="european")) == pytest.approx(
        expected, rel=2e-5
    )


@pytest.mark.parametrize(
    "row", [row for row in rows_of(market_book(14, seed=3)) if row["expiry"] > 0.2 and row["dividend_yield"]]
)
def test_american_greeks_match_differences_of_quantlib(row):
    scheme = ql.QdFpLegendreScheme(64, 30, 32, 256)

    def pair(name, step):
        return [american_option(row | {name: row[name] + side * step}, scheme).NPV() for side in (1, -1)]

    def slope(name, step):
        up, down = pair(name, step)
        return (up - down) / (2 * step)

    answer = pricing.greeks(**row)
    assert answer.delta == pytest.approx(slope("spot", 0.05), abs=2e-5)
    assert answer.gamma == pytest.approx((sum(pair("spot", 0.05)) - 2 * pair("spot", 0)[0]) / 0.05**2, abs=3e-5)
    assert answer.theta == pytest.approx(-slope("expiry", 1 / 365), abs=5e-3)
    others = [slope(name, 1e-4) for name in ("volatility", "rate", "dividend_yield")]
    assert [answer.vega, answer.rho, answer.dividend_rho] == pytest.approx(others, abs=5e-3)


@pytest.mark.parametrize("expiry", [3 / 8760, 0.1, 3.0])
@pytest.mark.parametrize("gap", [1e-9, 1e-6, 1e-4])
def test_beside_the_boundary_gamma_is_what_the_pricing_equation_demands(expiry, gap):
    terms = PUT | {"expiry": expiry}
    edge = pricing.price(**terms).critical_price
    spot = edge * (1 + gap * math.sqrt(expiry))
    answer = pricing.greeks(**terms | {"spot": spot})
    jump = 2 * (0.05 * 100 - 0.02 * edge) / (0.2 * edge) ** 2
    assert answer.gamma == pytest.approx(jump, rel=0.01)
    assert answer.delta == pytest.approx(-1 + jump * (spot - edge), abs=1e-6)


def test_greeks_satisfy_the_pricing_equation_across_a_book():
    book = market_book(3000, seed=4)
    answer, holds = pricing.greeks(**book), ~pricing.price(**book).exercise_now
    spot, rate = book["spot"], book["rate"]
    change = (
        answer.theta
        + (rate - book["dividend_yield"]) * spot * answer.delta
        + (book["volatility"] * spot) ** 2 / 2 * answer.gamma
    )
    assert np.abs(change - rate * answer.price)[holds].max() < 2e-3


def test_inside_the_exercise_region_the_option_is_its_payoff():
    assert figures(pricing.greeks(**PUT | {"spot": 60})) == [-1, 0, 0, 0, 0, 0]


def test_desk_units_are_per_point_and_per_day():
    scaled = np.divide(figures(pricing.greeks(**PUT)), [1, 1, 100, 365, 100, 100])
    assert figures(pricing.greeks(**PUT, units="desk")) == pytest.approx(scaled, rel=1e-15)


def test_own_bumps_are_used_as_given():
    answer = pricing.greeks(**PUT, bumps={"spot": 2.0, "volatility": 0.01})
    up, down = pricing.price(**PUT | {"spot": [102.0, 98.0]}).price
    assert answer.delta == pytest.approx((up - down) / 4, rel=1e-12)
    assert (answer.bumps["spot"], answer.bumps["volatility"]) == (2.0, 0.01)


def test_rho_on_a_future_holds_the_carry():
    answer = pricing.greeks(**PUT | {"dividend_yield": None}, cost_of_carry=0, style="european")
    assert answer.rho == pytest.approx(
        -answer.price, rel=1e-6
    )  # Black's formula depends on the rate only by discounting.


def test_theta_does_not_step_across_tonights_ex_date():
    terms = PUT | {"dividends": [(1e-4, 3.0)]}
    answer = pricing.greeks(**terms, bumps={"time": 1 / 365})
    assert answer.bumps["time"] < 1e-4
    assert abs(answer.theta) < 10  # Across the drop it would be in the hundreds.


def test_rho_shifts_the_whole_curve():
    def on_curve(shift):
        return PUT | {"rate": [(0.25, 0.02 + shift), (0.5, 0.04 + shift), (1.0, 0.05 + shift)]}

    up, down = (pricing.price(**on_curve(shift), settings={"accuracy": "high"}).price for shift in (1e-3, -1e-3))
    assert pricing.greeks(**on_curve(0)).rho == pytest.approx((up - down) / 2e-3, abs=0.02)


@pytest.mark.parametrize("volatility", [3e-3, 3e-4, 1e-5, 1e-8])
def test_on_the_grid_a_tiny_volatility_leaves_gamma_free_of_noise(volatility):
    terms = PUT | {"dividend_yield": 0, "volatility": volatility}
    linear = pricing.greeks(**terms | {"type": "call", "spot": 110}, dividends=[(0.5, 5.0)])
    assert (linear.delta, linear.gamma) == pytest.approx((1, 0), abs=1e-4)
    waiting = terms | {"spot": 60, "expiry": 10, "dividend_yield": 0.1}
    # Exercised when the spot has drifted to rK/q, the put is worth K²/(4S).
    assert pricing.greeks(**waiting, method="finite_difference").gamma == pytest.approx(1e4 / 2 / 60**3, rel=0.02)


@pytest.mark.parametrize("gap", [1e-7, 1e-5, 1e-4, 3e-4])
def test_on_the_grid_a_spot_on_the_edge_has_the_greeks_of_smooth_fit(gap):
    terms = PUT | {"expiry": 27.6, "volatility": 0.089, "rate": -0.0025, "dividend_yield": -0.083}
    edges = pricing.boundary(**terms, points=1)
    edge = edges.critical_prices[0]
    assert edge >= edges.perpetual_critical_price
    answer = pricing.greeks(**terms | {"spot": edge * (1 + gap)})
    assert -1 <= answer.delta < -0.99
    assert answer.gamma == pytest.approx(2 * (-0.25 + 0.083 * edge) / (0.089 * edge) ** 2, rel=0.05)


def test_on_the_grid_a_yield_bump_does_not_carry_the_edge_to_the_spot():
    terms = PUT | {"type": "call", "spot": 501.72, "expiry": 0.033, "volatility": 0.038, "dividend_yield": 0.01}
    grid = pricing.greeks(**terms, method="finite_difference")
    assert grid.dividend_rho == pytest.approx(-1.6305, rel=0.02)  # Differences of QuantLib's high-precision scheme.
