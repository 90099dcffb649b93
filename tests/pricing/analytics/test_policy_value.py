import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql

from pricing.analytics.boundary import trace
from pricing.analytics.policy_value import policy_value, policy_work
from pricing.analytics.price import value
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest, TooMuchWork, UnsupportedContract
from pricing.model.validation import make_contract

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.08, "volatility": 0.3}
SIMULATED = {"evaluator": "monte_carlo"}
QUARTERS = {"style": "bermudan", "exercise_times": [0.25, 0.5, 0.75]}


def request(method="auto", **terms):
    contract = make_contract(**PUT | terms)
    return contract, engine_for(contract, method)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"spot": 75},
        {"expiry": 0.001},
        {"expiry": 30, "volatility": 0.05},
        {"type": "call", "dividend_yield": 0.05, "expiry": 5},
        {"type": "call", "rate": -0.02, "dividend_yield": 0.01},
        {"rate": [(0.4, 0.03), (1, 0.08)]},
        QUARTERS,
    ],
)
def test_following_the_optimal_boundary_earns_the_optimal_price(terms):
    answer = policy_value(*request(**terms))
    assert answer.loss == pytest.approx(0, abs=1e-4)
    assert answer.premium_captured == pytest.approx(1, abs=1e-3)
    assert answer.standard_error == 0


@pytest.mark.parametrize(("kind", "level"), [("put", 85), ("put", 99.9), ("call", 125)])
def test_a_flat_boundary_is_a_knock_out_option_with_a_rebate(kind, level):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.03, 0.08)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days)),
    )
    barrier, side = (ql.Barrier.DownOut, ql.Option.Put) if kind == "put" else (ql.Barrier.UpOut, ql.Option.Call)
    payoff, exercise = ql.PlainVanillaPayoff(side, 100), ql.EuropeanExercise(today + 5 * 365)
    option = ql.BarrierOption(barrier, level, abs(100 - level), payoff, exercise)
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    asked = request(type=kind, expiry=5, dividend_yield=0.03)
    assert policy_value(*asked, boundary=([0], [level])).value == pytest.approx(option.NPV(), abs=1e-5)
    # One step of five years: any error in the moment of crossing would show in the discounting.
    simulated = policy_value(*asked, boundary=([0], [level]), paths=1_000_000, **SIMULATED)
    assert abs(simulated.value - option.NPV()) < 4 * simulated.standard_error


def test_one_chance_to_exercise_matches_quadrature():
    from scipy.integrate import quad
    from scipy.stats import norm

    def worth(z):
        spot = 100 * math.exp(0.035 * 0.5 + 0.3 * math.sqrt(0.5) * z)
        kept = 100 - spot if spot < 95 else value(*request(spot=spot, expiry=0.5, style="european")).price
        return math.exp(-0.04) * norm.pdf(z) * kept

    edge = (math.log(0.95) - 0.035 * 0.5) / (0.3 * math.sqrt(0.5))
    answer = policy_value(*request(), boundary=([0, 0.5, 1], [None, 95, None]))
    assert answer.value == pytest.approx(quad(worth, -9, 9, points=[edge])[0], abs=1e-4)


@pytest.mark.parametrize(
    ("asked", "boundary"),
    [
        (("quadratic", {}), None),
        (("series", {"type": "call", "dividend_yield": 0.07, "expiry": 10}), None),
        (("auto", QUARTERS), ([0], [92])),
        (("auto", {}), ([0, 0.5, 0.5, 1], [95, 95, 70, 70])),
        (("auto", {}), ([0, 0.5, 0.5001, 1], [70, 70, 95, 95])),
        (("auto", {}), ([0, 0.3, 0.4, 0.6, 0.7, 0.8, 1], [90, 90, None, 95, None, 80, 80])),
        (("auto", {}), (np.linspace(0, 1, 30), np.random.default_rng(1).uniform(70, 99, 30))),
        (("auto", {"rate": -0.01, "dividend_yield": -0.05}), ([0, 1], [110, 60])),
    ],
)
def test_the_evaluators_agree(asked, boundary):
    method, terms = asked
    exact = policy_value(*request(method, **terms), boundary=boundary)
    simulated = policy_value(*request(method, **terms), boundary=boundary, **SIMULATED)
    assert abs(simulated.value - exact.value) < 4 * simulated.standard_error < 0.5
    assert exact.loss > 0
    assert exact.details["error_estimate"] < 1e-4


def test_a_boundary_may_be_listed_in_either_order():
    times, prices = [0, 0.5, 0.5, 1], [95, 95, 70, 70]
    forwards = policy_value(*request(), boundary=(times, prices))
    assert policy_value(*request(), boundary=(times[::-1], prices[::-1])).value == forwards.value


@pytest.mark.parametrize("terms", [{}, QUARTERS])
def test_a_traced_boundary_can_be_handed_back(terms):
    traced = trace(*request(**terms))
    answer = policy_value(*request(**terms), boundary=(traced.times_to_expiry, traced.critical_prices))
    assert answer.loss == pytest.approx(0, abs=1e-4)
    assert answer.method == "own_boundary"


@pytest.mark.parametrize("options", [{}, SIMULATED])
def test_the_value_is_never_floored(options):
    hasty = policy_value(*request(spot=95), boundary=([0], [96]), **options)
    assert (hasty.value, hasty.standard_error) == (5, 0)
    assert hasty.premium_captured < 0
    assert policy_value(*request(spot=50), boundary=([0], [None]), **options).value < 50


@pytest.mark.parametrize("options", [{}, SIMULATED])
def test_limits(options):
    assert policy_value(*request(spot=90, expiry=0), **options).value == 10
    # The spot falls from 100 to 50 in ln 2 / 0.12 years.
    drifting = request(volatility=0, dividend_yield=0.2, expiry=30)
    assert policy_value(*drifting, boundary=([0], [50]), **options).value == pytest.approx(50 * 2 ** (-0.08 / 0.12))


def test_a_right_never_used_has_no_premium_to_capture():
    answer = policy_value(*request(type="call"))
    assert answer.value == pytest.approx(answer.european_price, abs=1e-7)
    assert answer.premium_captured is None


def test_a_seed_gives_one_answer_on_any_thread():
    def run(seed):
        return policy_value(*request(), paths=2000, time_step=0.01, seed=seed, **SIMULATED).value

    with ThreadPoolExecutor(3) as pool:
        first, second, other = pool.map(run, [5, 5, 6])
    assert first == second == run(5) != other


def test_warns_when_the_value_rests_on_rare_paths():
    answer = policy_value(*request(spot=400), paths=1000, **SIMULATED)
    assert [warning.code for warning in answer.warnings] == ["rare_paths"]


@pytest.mark.parametrize("entry", [policy_value, policy_work])
@pytest.mark.parametrize(
    ("asked", "options", "error", "field"),
    [
        ({}, {"evaluator": "tree"}, InvalidRequest, "evaluator"),
        ({}, {"paths": 1000}, InvalidRequest, "paths"),
        ({}, {"paths": 1.5, **SIMULATED}, InvalidRequest, "paths"),
        ({}, {"seed": -1, **SIMULATED}, InvalidRequest, "seed"),
        ({}, {"time_step": 0, **SIMULATED}, InvalidRequest, "time_step"),
        ({}, {"time_step": 1e-9, **SIMULATED}, TooMuchWork, "time_step"),
        ({}, {"time_step": 1e-5, **SIMULATED}, TooMuchWork, "paths"),
        ({}, {"boundary": ([0, 2], [90, 90])}, InvalidRequest, "boundary.times_to_expiry.1"),
        ({}, {"boundary": ([0, 1], [90])}, InvalidRequest, "boundary.critical_prices"),
        ({}, {"boundary": ([0, 1], [90, math.nan])}, InvalidRequest, "boundary.critical_prices.1"),
        ({"style": "european"}, {"boundary": ([0], [90])}, UnsupportedContract, "style"),
        ({"style": "perpetual", "expiry": None}, {}, UnsupportedContract, "style"),
        ({"dividends": [(0.5, 1)], "dividend_model": "escrowed"}, {}, UnsupportedContract, "dividend_model"),
    ],
)
def test_refusals_name_the_field(entry, asked, options, error, field):
    with pytest.raises(error) as refusal:
        entry(*request(**asked), **options)
    assert refusal.value.field == field


def test_refuses_a_method_with_two_boundaries():
    with pytest.raises(UnsupportedContract, match="two boundaries"):
        policy_value(*request(rate=-0.01, dividend_yield=-0.05))


def test_work_grows_with_the_paths():
    few, many = (policy_work(*request(), paths=paths, **SIMULATED) for paths in (1000, 1_000_000))
    assert 0 < few < many / 100
