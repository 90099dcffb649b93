"""Greeks where the grid of the price would be too coarse for them."""

import math

import pytest
from scipy.stats import norm

import pricing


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
