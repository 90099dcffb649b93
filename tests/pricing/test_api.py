import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import pricing
from benchmarks.market import chains, market_book, rows_of
from pricing.batch.tasks import ALL_GREEKS, PRICE
from pricing.engines.registry import METHODS

PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}


def test_the_library_imports_nothing_of_the_web():
    script = "import sys, pricing; print({'app', 'fastapi', 'starlette', 'pydantic', 'uvicorn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(("function", "task"), [(pricing.price, PRICE), (pricing.greeks, ALL_GREEKS)])
def test_an_element_equals_the_scalar_to_the_last_bit(function, task):
    book = {
        name: np.concatenate([column, chains(3, 40, seed=2)[name]]) for name, column in market_book(300, seed=1).items()
    }
    book["style"] = np.resize(["american"] * 6 + ["european"], 420)
    book["expiry"][0], book["volatility"][1], book["rate"][2:6], book["dividend_yield"][2:6] = 0, 0, -0.01, -0.03
    together = function(**book)
    alone = [function(**row) for row in rows_of(book)]
    for name in task.figures:
        np.testing.assert_array_equal(getattr(together, name), np.array([getattr(one, name) for one in alone], float))


def test_threads_change_nothing():
    book = market_book(20_000, seed=1)
    np.testing.assert_array_equal(pricing.price(**book, threads=1).price, pricing.price(**book, threads=3).price)


def test_arrays_broadcast_and_keep_their_shape():
    answer = pricing.price(
        **PUT | {"type": np.array([["P"], ["Call"]]), "strike": [90, 100, 110]}, dividends=[(0.5, 1.0)]
    )
    assert answer.price.shape == (2, 3)
    assert answer.price[1, 2] == pricing.price(**PUT | {"type": "call", "strike": 110}, dividends=[(0.5, 1.0)]).price
    assert pricing.price(**PUT | {"spot": []}).price.shape == (0,)


def test_a_bad_element_raises_with_its_index_or_gives_nan():
    terms = PUT | {"volatility": [0.2, 25.0, 0.3]}
    with pytest.raises(pricing.InvalidRequest, match=r"volatility: .*index 1"):
        pricing.price(**terms)
    answer = pricing.price(**terms, on_error="nan")
    assert np.isnan(answer.price).tolist() == [False, True, False]
    assert list(answer.details["refusals"]) == [1]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"spot": True}, "spot"),
        ({"spot": "100"}, "spot"),
        ({"spot": [True, False]}, "spot"),
        ({"strike": float("nan")}, "strike"),
        ({"expiry": None}, "expiry"),
        ({"style": "perpetual"}, "expiry"),
        ({"style": "bermudan"}, "exercise_times"),
        ({"style": "bermudan", "exercise_times": [2.0]}, "exercise_times.0"),
        ({"exercise_times": [0.5]}, "exercise_times"),
        ({"dividends": [(0.5, -1)]}, "dividends.0.amount"),
        ({"dividend_yeild": 0.02}, "dividend_yeild"),
        ({"dividend_yield": 0, "cost_of_carry": 0}, "cost_of_carry"),
        ({"rate": [(1, 0.05), (1, 0.06)]}, "rate.1.time"),
        ({"rate": [[0.5, 0.04], [1, 0.05]]}, "rate"),
        ({"spot": [1, 2], "strike": [1, 2, 3]}, "spot"),
        ({"settings": {"accuracy": "best"}}, "settings.accuracy"),
    ],
)
def test_bad_terms_name_their_field(change, field):
    with pytest.raises(pricing.InvalidRequest) as refusal:
        pricing.price(**PUT | change)
    assert refusal.value.field == field


def test_a_curve_discounts_at_its_zero_rates_and_keeps_its_last_forward():
    curve = [(0.5, 0.02), (1.0, 0.04)]
    for expiry, zero in [(0.25, 0.02), (0.75, (0.01 + 0.06 * 0.25) / 0.75), (2.0, (0.04 + 0.06) / 2)]:
        terms = PUT | {"expiry": expiry, "style": "european"}
        assert pricing.price(**terms | {"rate": curve}).price == pytest.approx(
            pricing.price(**terms | {"rate": zero}).price
        )


def test_compare_runs_every_method_and_survives_refusals():
    answer = pricing.compare(**PUT, dividend_yield=0.01)
    results = {result.method: result for result in answer.results}
    assert list(results) == list(METHODS)
    assert results["johnson"].code == results["black_scholes"].code == "unsupported_contract"
    assert (
        results["quadratic"].error
        == pricing.price(**PUT, dividend_yield=0.01, method="quadratic").price - answer.reference_price
    )
    assert results["quadratic"].seconds > 0


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"type": " C ", "dividend_yield": 0.08, "style": "european"},
        {"cost_of_carry": -0.02, "rate": -0.01},
        {"volatility": 20},
        {"expiry": "P30D"},
        {"expiry": 0},
        {"spot": -1},
        {"rate": "5%"},
        {"style": "perpetual"},
    ],
)
def test_a_plain_call_is_answered_as_one_with_more_keywords(changes):
    def answer(**more):
        try:
            return replace(pricing.price(**PUT | changes, **more), cache=None)
        except pricing.PricingError as error:
            return type(error), str(error)

    assert answer() == answer(method="auto")
