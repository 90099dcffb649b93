import math

import pytest

from pricing.analytics.boundary import trace
from pricing.analytics.greeks import sensitivities
from pricing.analytics.price import value
from pricing.engines.registry import engine_for
from pricing.errors import UnsupportedContract
from pricing.model.validation import make_contract


def request(kind, spot, strike, expiry, rate, dividend_yield, volatility, method="series", **settings):
    market = {"rate": rate, "dividend_yield": dividend_yield, "volatility": volatility}
    contract = make_contract(type=kind, spot=spot, strike=strike, expiry=expiry, **market)
    return contract, engine_for(contract, method, settings)


def codes(answer):
    return [warning.code for warning in answer.warnings]


# Mallier (2002), Tables 2.1, 2.3, 2.7, 2.9 and 2.12. They are simulated, so they carry sampling noise.
@pytest.mark.parametrize(
    ("terms", "count", "printed", "noise"),
    [
        (("call", 0.8, 0.9, 10, 0.05, 0.04, 0.25), 2, 0.177400, 1e-3),
        (("call", 0.8, 0.9, 10, 0.05, 0.04, 0.25), 7, 0.176172, 1e-3),
        (("call", 0.8, 0.8, 2.5, 0.05, 0.04, 0.25), 7, 0.121479, 1e-3),
        (("put", 1, 1.1, 1, 0.05, 0.01, 0.25), 7, 0.136486, 1e-3),
        (("put", 4, 4, 1, 0.2, 0.16, 0.25), 7, 0.302210, 1e-3),
        (("put", 100, 120, 3, 0.07, 0.03, 0.4), 7, 32.439, 0.05),
    ],
)
def test_reproduces_malliers_tables(terms, count, printed, noise):
    assert value(*request(*terms, terms=count)).price == pytest.approx(printed, abs=noise)


def test_a_flat_boundary_is_lifted_to_the_european_price():
    answer = value(*request("call", 0.8, 0.9, 10, 0.05, 0.04, 0.25, terms=1))
    assert answer.details["raw_price"] == pytest.approx(0.116832, abs=1e-3)  # Table 2.1.
    assert answer.price == answer.european_price


@pytest.mark.parametrize("kind", ["call", "put"])
def test_each_term_brings_the_boundary_nearer_the_true_one(kind):
    terms = (kind, 100, 100, 0.1, *((0.07, 0.03) if kind == "call" else (0.03, 0.07)), 0.3)
    true = value(*request(*terms, method="spectral", accuracy="high")).critical_price
    errors = [abs(math.log(trace(*request(*terms, terms=n), [0.1]).critical_prices[0] / true)) for n in range(1, 6)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-6


def test_coefficients_solve_the_integral_equation_to_their_order():
    from scipy.integrate import quad
    from scipy.special import ndtr

    r, q, sigma = 0.09, 0.02, 0.3
    first, *rest = trace(*request("call", 1, 1, 0.1, r, q, sigma)).details["coefficients"]
    assert (first, *rest[:2]) == pytest.approx((math.log(r / q), 0.6388332158 * sigma, -0.2898271390 * (r - q)))

    def y(time):
        return sum(a * time ** (k / 2) for k, a in enumerate(rest, 1))

    def residual(time):
        def flow(theta):
            t = time * math.sin(theta) ** 2
            d = (y(time) - y(time - t) + (r - q + sigma**2 / 2) * t) / (sigma * math.sqrt(t))
            stock, cash = math.exp(y(time) - q * t) * ndtr(-d), math.exp(-r * t) * ndtr(sigma * math.sqrt(t) - d)
            return (stock - cash) * math.sin(2 * theta)

        return quad(flow, 0, math.pi / 2, epsabs=1e-14)[0]

    # The first power left is τ^(7/2).
    assert residual(0.04) / residual(0.01) == pytest.approx(2**7, rel=0.25)


@pytest.mark.parametrize(("dividend_yield", "tolerance"), [(0.01, 0.03), (0.05, 0.06)])
def test_put_formulas_approach_the_true_boundary(dividend_yield, tolerance):
    terms = ("put", 100, 100, 1e-5, 0.05, dividend_yield, 0.25)
    true = value(*request(*terms, method="spectral", accuracy="high")).critical_price
    assert 100 - value(*request(*terms)).critical_price == pytest.approx(100 - true, rel=tolerance)


def test_refuses_past_the_put_formulas_range_and_warns_before_it():
    with pytest.raises(UnsupportedContract, match=r"expiry.*1\.55425"):
        request("put", 1, 1.1, 1.56, 0.05, 0.01, 0.25)
    assert codes(trace(*request("put", 1, 1.1, 1, 0.05, 0.01, 0.25))) == ["outside_valid_range"]
    assert codes(trace(*request("put", 1, 1.1, 0.05, 0.05, 0.01, 0.25, terms=3))) == ["setting_unused"]
    assert codes(trace(*request("call", 1, 1, 0.25, 0.05, 0.04, 0.25))) == ["outside_valid_range"]
    assert codes(trace(*request("call", 1, 1, 0.01, 0.05, 0.04, 0.25))) == []


@pytest.mark.parametrize(
    ("terms", "tolerance"),
    [(("call", 230, 100, 0.1, 0.07, 0.03, 0.3), 1e-3), (("put", 100, 100, 0.05, 0.05, 0.05, 0.25), 0.02)],
)
def test_greeks_of_a_good_policy_are_the_true_greeks(terms, tolerance):
    true, greeks = sensitivities(*request(*terms, method="spectral", accuracy="high")), sensitivities(*request(*terms))
    for name in ("delta", "gamma", "vega", "theta", "rho", "dividend_rho"):
        assert getattr(greeks, name) == pytest.approx(getattr(true, name), rel=tolerance)
