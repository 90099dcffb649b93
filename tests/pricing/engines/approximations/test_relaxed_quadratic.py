import pytest

from pricing.analytics.boundary import trace
from pricing.analytics.greeks import sensitivities
from pricing.analytics.price import value
from pricing.engines.registry import engine_for
from pricing.errors import UnsupportedContract
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 5, "rate": 0.12, "volatility": 0.4}


def request(settings=None, method="relaxed_quadratic", **terms):
    contract = make_contract(**PUT | terms)
    return contract, engine_for(contract, method, settings)


# Allegretto, Barone-Adesi and Elliott (1994), Tables 1 to 3, at one and five years.
@pytest.mark.parametrize(
    ("terms", "relaxation", "critical_prices", "premium", "integral"),
    [
        ({"rate": 0.08, "volatility": 0.3}, 1.3587, [73.8237, 66.6219], [4.4328, 15.6180], [4.4257, 15.6246]),
        ({"cost_of_carry": 0}, 1.2329, [56.7810, 47.4549], [3.9521, 20.0979], [3.9474, 20.1048]),
        ({"cost_of_carry": 0.06}, 1.2915, [63.4568, 54.8746], [5.1569, 20.6659], [5.1494, 20.6782]),
    ],
)
def test_reproduces_the_papers_tables(terms, relaxation, critical_prices, premium, integral):
    boundary = trace(*request({"relaxation": relaxation}, **terms), [1, 5])
    assert boundary.critical_prices == pytest.approx(critical_prices, abs=1e-3)
    assert boundary.details["premium"] == pytest.approx(premium, abs=5e-4)
    assert boundary.details["integral_premium"] == pytest.approx(integral, abs=3e-3)
    fitted = value(*request({"relaxation": "fitted"}, **terms))
    assert fitted.details["relaxation"] == pytest.approx(relaxation, abs=1e-4)
    assert fitted.warnings == []


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize("dividend_yield", [0.02, 0.2])
def test_calibration_equates_the_two_premiums_at_any_carry(kind, dividend_yield):
    terms = {"type": kind, "dividend_yield": dividend_yield}
    boundary = trace(*request(**terms), [0, 5])
    on_edge = value(*request(**terms, spot=boundary.critical_prices[1]))
    assert boundary.details["premium"] == pytest.approx([0, on_edge.intrinsic_value - on_edge.european_price])
    assert boundary.details["integral_premium"] == pytest.approx(boundary.details["premium"])
    assert value(*request(**terms)).price == pytest.approx(value(*request(method="spectral", **terms)).price, abs=0.01)


def test_the_power_form_is_rougher_but_pastes_smoothly():
    true = value(*request(method="spectral")).price
    power = value(*request({"premium": "power"}))
    assert abs(value(*request()).price - true) < abs(power.price - true) < 1
    beside = sensitivities(*request({"premium": "power"}, spot=power.critical_price * 1.0001))
    assert beside.delta == pytest.approx(-1, abs=1e-3)


def test_fitted_refuses_or_warns_outside_its_cases():
    with pytest.raises(UnsupportedContract, match=r"settings\.relaxation.*calibrated"):
        value(*request({"relaxation": "fitted"}, dividend_yield=0.01))
    with pytest.raises(UnsupportedContract, match="absurd"):
        value(*request({"relaxation": "fitted"}, volatility=0.05))
    assert value(*request({"relaxation": "fitted"}, volatility=0.6)).warnings[0].code == "outside_fitted_range"


def test_fitted_has_both_rhos_although_a_bump_leaves_its_case():
    true = sensitivities(*request(method="spectral", dividend_yield=0.06))
    fitted = sensitivities(*request({"relaxation": "fitted"}, dividend_yield=0.06))
    assert (fitted.rho, fitted.dividend_rho) == pytest.approx((true.rho, true.dividend_rho), rel=0.02)
