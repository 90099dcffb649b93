"""The analytic approximations: their papers' figures, and the properties they share."""

import dataclasses
import json
import math
import random

import pytest
import QuantLib as ql

from benchmarks.peer import grid_option
from pricing.analytics.boundary import trace
from pricing.analytics.greeks import sensitivities
from pricing.analytics.price import value
from pricing.engines.registry import engine_for
from pricing.errors import PricingError, UnsupportedContract
from pricing.model.validation import make_contract

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 0.5, "rate": 0.06, "volatility": 0.4}
SYMMETRIC = ["relaxed_quadratic", "method_of_lines", "integral", "subrahmanyam_yu", "johnson", "omberg", "chesney"]
SYMMETRIC += ["lba", "luba", "bjerksund_stensland"]
ALL = ["quadratic", "ju_zhong", *SYMMETRIC]


def request(method, settings=None, **terms):
    contract = make_contract(**PUT | terms)
    return contract, engine_for(contract, method, settings)


def priced(method, settings=None, **terms):
    return value(*request(method, settings, **terms))


def codes(answer):
    return [warning.code for warning in answer.warnings]


def market_terms(count):
    draw = random.Random(7)
    for _ in range(count):
        yield {
            "type": draw.choice(["put", "call"]),
            "spot": draw.uniform(70, 130),
            "expiry": draw.uniform(0.05, 5),
            "volatility": draw.uniform(0.1, 0.6),
            "rate": draw.uniform(0.001, 0.1),
            "dividend_yield": draw.uniform(0.001, 0.1),
        }


# AitSahlia and Carr, "American Options: A Comparison of Numerical Methods": Table 2 at spots 90 and 100, then Table 3
# at three years. Their Omberg and Chesney columns come from a rougher search and quadrature.
@pytest.mark.parametrize(
    ("method", "settings", "printed", "tolerance"),
    [
        ("quadratic", None, [14.8673, 9.9376, 20.1088], 1e-4),
        ("johnson", None, [14.9102, 9.9780], 1e-4),
        ("method_of_lines", {"extrapolation": "modified"}, [14.9190, 9.9417, 19.8145], 1e-4),
        ("method_of_lines", {"points": 6}, [14.9116, 9.9384, 19.8440], 5e-4),
        ("integral", {"steps": 6}, [14.9333, 9.9449, 20.0238], 1e-4),
        ("subrahmanyam_yu", None, [14.8870, 9.9259, 19.6581], 1e-4),
        ("lba", None, [14.9167, 9.9421, 19.8362], 5e-4),
        ("luba", None, [14.9174, 9.9466, 19.8570], 5e-4),
        ("omberg", None, [14.9033, 9.9365], 0.015),
        ("chesney", None, [14.7108, 9.8000, 19.2356], 0.03),
    ],
)
def test_reproduces_aitsahlia_and_carr(method, settings, printed, tolerance):
    prices = [priced(method, settings, **terms).price for terms in ({"spot": 90}, {}, {"expiry": 3})]
    assert prices[: len(printed)] == pytest.approx(printed, abs=tolerance)


@pytest.mark.parametrize(
    ("method", "printed"), [("quadratic", 25.0614), ("method_of_lines", 24.7914), ("lba", 24.7669), ("luba", 24.7989)]
)
def test_reproduces_aitsahlia_and_carr_table_3_with_a_yield(method, printed):
    assert priced(method, spot=90, expiry=3, dividend_yield=0.02).price == pytest.approx(printed, abs=5e-4)


# QuantLib stops its search for the quadratic's critical price at 1e-6 of the strike.
@pytest.mark.parametrize(
    ("method", "settings", "peer", "tolerance"),
    [
        ("quadratic", None, ql.BaroneAdesiWhaleyApproximationEngine, 2e-4),
        ("ju_zhong", None, ql.JuQuadraticApproximationEngine, 2e-4),
        ("bjerksund_stensland", {"version": 1993}, ql.BjerksundStenslandApproximationEngine, 1e-9),
    ],
)
def test_matches_quantlib_for_puts_and_calls(method, settings, peer, tolerance):
    today = ql.Settings.instance().evaluationDate
    days = ql.Actual365Fixed()
    for terms in market_terms(30):
        length = round(365 * terms["expiry"])
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(terms["spot"])),
            *(
                ql.YieldTermStructureHandle(ql.FlatForward(today, terms[key], days))
                for key in ("dividend_yield", "rate")
            ),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), terms["volatility"], days)),
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if terms["type"] == "put" else ql.Option.Call, 100)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + length))
        option.setPricingEngine(peer(process))
        price = priced(method, settings, **terms | {"expiry": length / 365}).price
        assert price == pytest.approx(option.NPV(), abs=tolerance)


def test_bounds_enclose_the_true_price():
    for terms in market_terms(60):
        true = priced("spectral", {"accuracy": "high"}, **terms).price
        bounds, omberg = priced("luba", **terms).details, priced("omberg", **terms).price
        assert bounds["lower_bound"] - 1e-9 <= omberg <= true + 1e-6 <= bounds["upper_bound"] + 2e-6
        assert priced("chesney", **terms).price <= omberg + 1e-9
        assert omberg > true - 0.05


def test_integral_converges_to_the_true_price():
    true = priced("spectral", dividend_yield=0.02).price
    coarse, fine = (abs(priced("integral", {"steps": n}, dividend_yield=0.02).price - true) for n in (160, 640))
    # The error changes sign at few steps, and only later falls about as fast as the step.
    assert fine < min(coarse / 2, 1e-3)


@pytest.fixture(scope="module")
def call_by_grid():
    # The peer counts whole days, and half a year is 182.5 of them.
    terms = PUT | {"type": "call", "strike": 95, "rate": 0, "dividend_yield": 0.06}
    return sum(grid_option(make_contract(**terms | {"expiry": days / 365}), 400, 400).NPV() for days in (182, 183)) / 2


@pytest.mark.parametrize("method", SYMMETRIC)
def test_a_call_mirrors_its_put(method, call_by_grid):
    put, call = priced(method, spot=95), priced(method, type="call", strike=95, rate=0, dividend_yield=0.06)
    assert call.price == pytest.approx(put.price, rel=1e-12)
    # Both come from one kernel, so the call is also held to a grid that does not use the symmetry.
    assert call.price == pytest.approx(call_by_grid, abs=0.2 if method == "chesney" else 0.06)
    assert call.critical_price * put.critical_price == pytest.approx(95 * 100)


@pytest.mark.parametrize("method", ALL)
def test_the_boundary_is_where_the_price_meets_the_payoff(method):
    boundary = trace(*request(method), [0, 0.1, 0.5]).critical_prices
    assert boundary == sorted(boundary, reverse=True)
    assert boundary[0] == 100
    assert boundary[2] == pytest.approx(priced(method).critical_price)
    inside = priced(method, spot=0.99 * boundary[2])
    assert inside.exercise_now
    assert inside.price == pytest.approx(inside.intrinsic_value)
    assert not priced(method, spot=1.01 * boundary[2]).exercise_now


# An approximation errs only in the premium, so each Greek's error is measured as a share of the premium's Greek: the
# European formula would score 1. Vega is measured against itself, as the premium's is under 1% of it.
@pytest.mark.parametrize(
    ("method", "share", "vega_error"),
    [
        *((method, 0.05, 1e-3) for method in ("relaxed_quadratic", "method_of_lines", "integral", "omberg", "luba")),
        ("lba", 0.05, 3e-3),
        ("ju_zhong", 0.15, 3e-3),
        ("bjerksund_stensland", 0.15, 3e-3),
        ("quadratic", 0.3, 1e-3),
        ("johnson", 0.3, 6e-3),
        ("subrahmanyam_yu", 0.5, 3e-3),
        # AitSahlia and Carr's figures above show that this barrier forgoes about half of the premium.
        ("chesney", 0.6, 6e-3),
    ],
)
def test_greeks_are_near_the_truth_and_do_not_depend_on_the_bump(method, share, vega_error):
    terms = {"spot": 104, "dividend_yield": 0 if method == "johnson" else 0.02}
    true, greeks = sensitivities(*request("spectral", **terms)), sensitivities(*request(method, **terms))
    european = sensitivities(*request("black_scholes", **terms, style="european"))
    halved = sensitivities(*request(method, **terms), bumps={name: size / 2 for name, size in greeks.bumps.items()})
    for name in ("delta", "gamma", "vega", "theta", "rho"):
        found, expected = getattr(greeks, name), getattr(true, name)
        assert found == pytest.approx(getattr(halved, name), rel=1e-4)
        allowed = vega_error * expected if name == "vega" else share * abs(expected - getattr(european, name))
        assert found == pytest.approx(expected, abs=allowed)


@pytest.mark.parametrize(
    "method", ["quadratic", "ju_zhong", "relaxed_quadratic", "method_of_lines", "integral", "bjerksund_stensland"]
)
@pytest.mark.parametrize("rate", [0, 0.03])
def test_takes_a_negative_yield(method, rate):
    terms = {"rate": rate, "dividend_yield": -0.04}
    assert priced(method, **terms).price == pytest.approx(priced("spectral", **terms).price, abs=0.05)


@pytest.mark.parametrize(
    ("method", "terms", "code"),
    [
        ("quadratic", {"expiry": 5}, "outside_valid_range"),
        ("ju_zhong", {"expiry": 10}, "outside_valid_range"),
        ("bjerksund_stensland", {"expiry": 10}, "outside_valid_range"),
        ("bjerksund_stensland", {"volatility": 0.03}, "outside_valid_range"),
        ("johnson", {"expiry": 5}, "outside_fitted_range"),
        ("johnson", {"spot": 80}, "outside_fitted_range"),
        ("lba", {"volatility": 0.9}, "outside_fitted_range"),
        ("luba", {"expiry": 10}, "outside_fitted_range"),
        ("chesney", {"dividend_yield": 0.1}, "outside_valid_range"),
        ("integral", {"volatility": 0.01}, "coarse_steps"),
        ("subrahmanyam_yu", {"expiry": 10}, "coarse_steps"),
    ],
)
def test_warns_only_outside_its_range(method, terms, code):
    assert code in codes(priced(method, **terms))
    assert codes(priced(method)) == []


@pytest.mark.parametrize("method", ["quadratic", "integral", "subrahmanyam_yu", "johnson"])
def test_a_doubtful_boundary_warns_too(method):
    assert trace(*request(method, expiry=80), points=3).warnings


def test_johnson_refuses_a_yield():
    with pytest.raises(UnsupportedContract, match=r"dividend_yield.*spectral"):
        priced("johnson", dividend_yield=0.01)


@pytest.mark.parametrize(("method", "count"), [*((method, 150) for method in ALL), ("series", 25)])
def test_any_contract_gives_finite_numbers_or_a_typed_refusal(method, count):
    draw = random.Random(3)
    rates = [-1, -1e-3, 0, 0, 5e-324, 1e-12, 0.05, 1]
    answered = 0
    for _ in range(count):
        strike = draw.choice([1e-100, 100, 1e100])
        terms = {
            "type": draw.choice(["put", "call"]),
            "strike": strike,
            "spot": draw.choice([1e-100, 1e100, strike, math.nextafter(strike, 1)]),
            "expiry": draw.choice([1e-20, 1e-6, 1, 100]),
            "volatility": draw.choice([1e-11, 1e-3, 0.3, 10]),
            "rate": draw.choice(rates),
            "dividend_yield": draw.choice(rates),
        }
        try:
            answers = value(*request(method, **terms)), trace(*request(method, **terms), points=3)
        except PricingError:
            continue
        json.dumps([dataclasses.asdict(answer) for answer in answers], allow_nan=False)
        answered += 1
    assert answered > count / 6
