"""Trees and the Brennan–Schwartz grid: published figures, a textbook tree, and the reference engine."""

import dataclasses
import json
import math
import random

import numpy as np
import pytest

from pricing.analytics.boundary import trace
from pricing.analytics.greeks import GREEKS, sensitivities
from pricing.analytics.price import value
from pricing.engines.registry import configure, engine_for
from pricing.errors import InvalidRequest, PricingError, TooMuchWork, UnsupportedContract
from pricing.model.validation import make_contract

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 0.5, "rate": 0.06, "volatility": 0.4}
TABLE_1 = {"expiry": 1, "rate": 0.1, "volatility": 0.3}
TABLE_3 = {"spot": 95, "expiry": 3, "dividend_yield": 0.02}
PAPER_GRID = {"grid": "price", "max_spot": 199, "space_steps": 199, "time_steps": 200}
TREES = [
    *(("binomial", {"variant": variant}) for variant in ("crr", "average", "bbs", "bbsr")),
    *(("trinomial", {"variant": variant}) for variant in ("kamrad_ritchken", "parkinson")),
]
LOG_GRID, PRICE_GRID = (("brennan_schwartz", {"grid": grid}) for grid in ("log", "price"))
ACCELERATED = ("binomial", {"variant": "accelerated"})
REFERENCE = ("spectral", {"accuracy": "high"})


def request(method, settings=None, **terms):
    contract = make_contract(**PUT | terms)
    return contract, engine_for(contract, method, settings)


def own_price(method, settings=None, **terms):
    result = value(*request(method, settings, **terms))
    return result.details.get("raw_price", result.price)


def codes(result):
    return [warning.code for warning in result.warnings]


def textbook_tree(contract, steps, log_step, probabilities):
    """Rolls back the option's own value, with branches from the lowest to the highest."""
    branches = len(probabilities)

    def payoff(level):
        spots = contract.spot * np.exp(log_step * np.linspace(-level, level, (branches - 1) * level + 1))
        return np.maximum(contract.sign * (spots - contract.strike), 0)

    values = payoff(steps)
    for level in reversed(range(steps)):
        values = math.exp(-contract.rate * contract.expiry / steps) * np.correlate(values, probabilities)
        values = np.maximum(values, payoff(level)) if contract.style == "american" else values
    return values[0]


@pytest.mark.parametrize(
    ("method", "settings", "terms", "printed", "tolerance"),
    [
        ("binomial", {"variant": "crr", "steps": 50}, TABLE_1, 8.315025, 1e-6),
        ("binomial", {"variant": "crr", "steps": 51}, TABLE_1, 8.367897, 1e-6),
        ("binomial", {"variant": "average", "steps": 1000}, TABLE_1, 8.337920, 1e-6),
        ("binomial", {"variant": "crr", "steps": 300}, TABLE_3, 22.8876, 6e-5),
        ("binomial", {"variant": "bbs", "steps": 300}, {"spot": 85}, 18.0390, 6e-5),
        ("binomial", {"variant": "bbs", "steps": 300}, TABLE_3, 22.8816, 6e-5),
        ("binomial", {"variant": "accelerated", "steps": 300}, {"spot": 85}, 18.0088, 6e-5),
        ("binomial", {"variant": "accelerated", "steps": 300}, TABLE_3, 22.8051, 6e-5),
        # The paper prices the symmetric call on this tree, which differs by up to this much.
        ("trinomial", {"steps": 300}, {"spot": 85}, 18.0369, 0.0014),
        ("brennan_schwartz", PAPER_GRID, {"spot": 120}, 4.0526, 2e-4),
        ("brennan_schwartz", PAPER_GRID, {"volatility": 0.35}, 8.5662, 2e-4),
        ("brennan_schwartz", PAPER_GRID, TABLE_3 | {"spot": 100}, 20.6330, 2e-4),
    ],
)
def test_aitsahlia_carr_tables_1_to_3(method, settings, terms, printed, tolerance):
    assert own_price(method, settings, **terms) == pytest.approx(printed, abs=tolerance)


@pytest.mark.parametrize("style", ["american", "european"])
@pytest.mark.parametrize(("kind", "r", "q"), [("put", 0.06, 0.02), ("call", 0.03, 0.08), ("put", -0.02, -0.07)])
def test_crr_is_the_textbook_tree(style, kind, r, q):
    terms = {"type": kind, "style": style, "spot": 93, "rate": r, "dividend_yield": q}
    step = 0.4 * math.sqrt(0.5 / 77)
    up = (math.exp((r - q) * 0.5 / 77) - math.exp(-step)) / (2 * math.sinh(step))
    expected = textbook_tree(make_contract(**PUT | terms), 77, step, [1 - up, up])
    assert own_price("binomial", {"variant": "crr", "steps": 77}, **terms) == pytest.approx(expected, abs=1e-11)


def test_trinomials_are_the_textbook_trees():
    contract, h, mu = make_contract(**PUT | {"spot": 93}), 0.5 / 60, 0.06 - 0.4**2 / 2
    tilt = mu * math.sqrt(h) / (2 * math.sqrt(1.5) * 0.4)
    step = math.sqrt(2 * 0.4**2 * h + (mu * h) ** 2)
    a = 0.5 + mu * h / (2 * step)
    for variant, log_step, probabilities in [
        ("kamrad_ritchken", 0.4 * math.sqrt(1.5 * h), [1 / 3 - tilt, 1 / 3, 1 / 3 + tilt]),
        ("parkinson", step, [(1 - a) ** 2, 2 * a * (1 - a), a**2]),
    ]:
        price = own_price("trinomial", {"variant": variant, "steps": 60}, spot=93)
        assert price == pytest.approx(textbook_tree(contract, 60, log_step, probabilities), abs=1e-11)


@pytest.mark.parametrize(("method", "settings"), [*TREES, LOG_GRID, PRICE_GRID])
@pytest.mark.parametrize("terms", [{"spot": 91}, {"type": "call", "spot": 107, "dividend_yield": 0.1}])
def test_price_and_greeks_are_near_the_reference(method, settings, terms):
    ours, true = sensitivities(*request(method, settings, **terms)), sensitivities(*request(*REFERENCE, **terms))
    assert ours.price == pytest.approx(true.price, abs=2e-3)
    assert [getattr(ours, name) for name in GREEKS] == pytest.approx([getattr(true, name) for name in GREEKS], rel=3e-3)


@pytest.mark.parametrize(("method", "settings"), [*TREES, ACCELERATED, LOG_GRID])
def test_greeks_hours_from_expiry(method, settings):
    terms = {"spot": 99.7, "expiry": 5 / 8760}
    ours, true = sensitivities(*request(method, settings, **terms)), sensitivities(*request(*REFERENCE, **terms))
    for name in ("delta", "gamma", "vega", "theta"):
        assert getattr(ours, name) == pytest.approx(getattr(true, name), rel=3e-3)


@pytest.mark.parametrize(("method", "settings"), [*TREES, LOG_GRID, PRICE_GRID])
def test_gamma_beside_the_boundary(method, settings):
    spot = 1.004 * value(*request(*REFERENCE)).critical_price
    ours, true = (sensitivities(*request(*each, spot=spot)) for each in ((method, settings), REFERENCE))
    assert ours.delta == pytest.approx(true.delta, abs=3e-3)
    assert ours.gamma == pytest.approx(true.gamma, rel=0.1)


@pytest.mark.parametrize(("method", "settings"), [*TREES, ACCELERATED, LOG_GRID])
@pytest.mark.parametrize(
    "terms", [{}, {"type": "call", "dividend_yield": 0.09}, {"rate": 0.001, "dividend_yield": 0.1, "expiry": 0.02}]
)
def test_boundary_is_monotone_and_near_the_reference(method, settings, terms):
    contract, engine = request(method, settings, **terms)
    edges = trace(contract, engine).critical_prices
    assert edges == pytest.approx(trace(*request(*REFERENCE, **terms)).critical_prices, rel=5e-3)
    assert np.all(contract.sign * np.diff(edges) >= 0)


@pytest.mark.parametrize("method", ["binomial", "trinomial"])
def test_two_boundaries_until_they_meet(method):
    terms = {"rate": -0.01, "dividend_yield": -0.03, "volatility": 0.25, "expiry": 20}
    ours, true = (trace(*request(name, **terms), [0, 0.2, 1, 20]) for name in (method, "finite_difference"))
    assert true.critical_prices[-1] is None
    found, expected = (np.array([each.critical_prices, each.second_critical_prices], float) for each in (ours, true))
    assert found == pytest.approx(expected, rel=5e-3, nan_ok=True)


def test_impossible_probabilities_name_the_steps_needed():
    terms = {"rate": 0.1, "volatility": 0.0101, "expiry": 1}
    with pytest.raises(UnsupportedContract, match="at least 99 are needed"):
        request("binomial", {"variant": "crr", "steps": 98}, **terms)
    assert "coarse_time_steps" in codes(value(*request("binomial", {"variant": "crr", "steps": 99}, **terms)))


@pytest.mark.parametrize(
    ("method", "settings", "refusal"),
    [
        ("binomial", {"steps": 10**9}, TooMuchWork),
        ("binomial", {"steps": 100, "variant": "accelerated"}, InvalidRequest),
        ("binomial", {"steps": 1}, InvalidRequest),
        ("brennan_schwartz", {"time_steps": 100_000, "space_steps": 100_000}, TooMuchWork),
    ],
)
def test_bad_settings_are_refused(method, settings, refusal):
    with pytest.raises(refusal):
        configure(method, settings)


@pytest.mark.parametrize("grid", ["log", "price"])
def test_a_low_ceiling_is_warned_of(grid):
    low = request("brennan_schwartz", {"grid": grid, "max_spot": 199}, **TABLE_3)
    assert "low_ceiling" in codes(value(*low))
    assert "low_ceiling" in codes(trace(*low))
    assert not codes(value(*request("brennan_schwartz", {"grid": grid, "max_spot": 400})))
    with pytest.raises(UnsupportedContract, match="above the spot"):
        request("brennan_schwartz", {"grid": grid, "max_spot": 90})


def test_the_ceiling_scales_with_the_strike():
    small, large = (
        value(*request("brennan_schwartz", PAPER_GRID | {"max_spot": 199 * unit}, spot=90 * unit, strike=100 * unit))
        for unit in (1, 64)
    )
    assert [large.price, large.critical_price] == pytest.approx([64 * small.price, 64 * small.critical_price])


@pytest.mark.parametrize(("method", "settings"), [*TREES, ACCELERATED, LOG_GRID, PRICE_GRID])
def test_corners_give_finite_answers_or_refusals(method, settings):
    draw = random.Random(1).choice
    size = {"time_steps": 40, "space_steps": 200} if method == "brennan_schwartz" else {"steps": 120}
    rates = [-1, -0.02, 0, 1e-300, 0.05, 1]
    for _ in range(80):
        terms = {"type": draw(["put", "call"]), "spot": draw([1e-100, 80, 100, 1e100]), "rate": draw(rates)}
        terms |= {"expiry": draw([1e-9, 1, 100]), "volatility": draw([1e-7, 0.3, 10]), "dividend_yield": draw(rates)}
        for route in (value, sensitivities, trace):
            try:
                json.dumps(dataclasses.asdict(route(*request(method, settings | size, **terms))), allow_nan=False)
            except PricingError:
                break
