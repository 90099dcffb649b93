"""Greeks where the grid of the price would be too coarse for them."""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pricing
from tests.pricing.engines.explicit_grid.test_explicit_grid import REFERENCE, black_call


@pytest.mark.parametrize("distance", [0.003, 0.01, 0.02])
@pytest.mark.parametrize(("expiry", "volatility", "rate"), [(2.5, 0.45, 0.04), (2.0, 0.43, 0.035), (1.5, 0.45, 0.05)])
def test_the_rhos_beside_the_boundary_match_the_integral_equation(expiry, volatility, rate, distance):
    terms = {"type": "put", "strike": 100.0, "expiry": expiry, "volatility": volatility, "rate": rate}
    terms |= {"dividend_yield": 0.003}
    exactly = {"method": "spectral", "settings": {"accuracy": "high"}}
    terms["spot"] = (1 + distance) * pricing.price(**terms, spot=100.0, **exactly).critical_price
    answer, exact = pricing.greeks(**terms, method="explicit_grid"), pricing.greeks(**terms, **exactly)
    for name in ("rho", "dividend_rho"):
        assert getattr(answer, name) == pytest.approx(getattr(exact, name), abs=5e-3 + 1e-3 * abs(getattr(exact, name)))


@pytest.mark.parametrize("strike", [99.8, 99.98, 100.3])
def test_charm_two_days_from_expiry_matches_black_scholes(strike):
    """The yield is too small to bring exercise within reach, but keeps the call on the grid."""
    years, rate, volatility = 2 / 365, 0.02, 0.15
    deviation = volatility * math.sqrt(years)
    d = (math.log(100 / strike) + rate * years) / deviation + deviation / 2
    exact = norm.pdf(d) * ((d - deviation) / (2 * years) - rate / deviation)
    terms = {"type": "call", "spot": 100.0, "strike": strike, "expiry": years, "rate": rate, "volatility": volatility}
    answer = pricing.greeks(**terms, dividend_yield=1e-5, order=2, method="explicit_grid")
    assert answer.charm == pytest.approx(exact, abs=3e-3 + 1e-2 * abs(exact))


@pytest.mark.parametrize(
    ("kind", "spot", "strike", "days", "rate", "dividend_yield", "volatility"),
    [
        ("put", 94.9232, 101.2066, 1, 0.00856, -0.0012, 0.386323),
        ("call", 104.3613, 99.7079, 2, 0.00731, 0.0098, 0.190787),
        ("put", 96.5335, 101.2856, 3, 0.006, 0.0037, 0.167262),
    ],
)
def test_greeks_beside_a_fast_boundary_match_the_integral_equation(
    kind, spot, strike, days, rate, dividend_yield, volatility
):
    terms = {"type": kind, "spot": spot, "strike": strike, "expiry": days / 365, "volatility": volatility}
    terms |= {"rate": rate, "dividend_yield": dividend_yield}
    answer = pricing.greeks(**terms, method="explicit_grid")
    exact = pricing.greeks(**terms, method="spectral", settings={"accuracy": "high"})
    assert answer.delta == pytest.approx(exact.delta, abs=5e-5)
    assert answer.gamma == pytest.approx(exact.gamma, abs=1e-5 + 2e-3 * exact.gamma)
    assert answer.theta == pytest.approx(exact.theta, abs=3e-3)


def test_volga_of_a_put_that_waits_days_for_a_dividend_matches_finite_difference():
    terms = {"type": "put", "spot": 100.0, "strike": 178.7, "expiry": 2.5, "rate": 0.034, "dividend_yield": 0.0025}
    terms |= {"dividends": [((3 + 91 * n) / 365, 0.447) for n in range(10)]}
    step = 0.002
    lower, middle, higher = (
        pricing.price(**terms, volatility=0.268 + side * step, **REFERENCE).price for side in (-1, 0, 1)
    )
    exact = (higher - 2 * middle + lower) / step**2
    assert pricing.greeks(**terms, volatility=0.268, order=2).volga == pytest.approx(exact, abs=0.1 + 2e-2 * exact)


def test_rho_of_a_call_whose_dividend_barely_pays_matches_quadrature():
    """It is exercised only just before the drop, and is European after it."""
    ex_date, left, volatility, lending = 79 / 365, 40 / 365, 0.215986, 0.0025

    def price(rate):
        def discounted(z):
            spot = 100 * math.exp((rate + lending - volatility**2 / 2) * ex_date + volatility * math.sqrt(ex_date) * z)
            held = black_call((spot - 0.411) * math.exp(lending * left), 109.1304, left, rate, volatility)
            return norm.pdf(z) * max(held, spot - 109.1304)

        return math.exp(-rate * ex_date) * quad(discounted, -9, 9, epsabs=1e-11, limit=200)[0]

    terms = {"type": "call", "spot": 100.0, "strike": 109.1304, "expiry": ex_date + left, "volatility": volatility}
    for rate in (0.0296, 0.0298, 0.0300, 0.0302):
        exact = (price(rate + 1e-4) - price(rate - 1e-4)) / 2e-4
        answer = pricing.greeks(**terms, rate=rate, dividend_yield=-lending, dividends=[(ex_date, 0.411)])
        assert answer.rho == pytest.approx(exact, abs=5e-3 + 1e-3 * exact)
