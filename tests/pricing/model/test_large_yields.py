"""A point of a yield curve may reach ±10, while one number keeps its limit of ±1."""

import math

import numpy as np
import pytest

import pricing
from pricing.batch.tasks import PRICE
from pricing.errors import InvalidRequest
from pricing.requests.defaults import job_for

TERMS = {"spot": 100.0, "strike": 100.0, "expiry": 0.25, "rate": 0.05, "volatility": 0.8}


def tree(kind, times, accumulated, steps=4000):
    """A binomial tree centred on the forward."""
    step, sign = 0.25 / steps, 1 if kind == "call" else -1
    move, value = 0.8 * math.sqrt(step), np.zeros(steps + 2)
    for index in range(steps, -1, -1):
        drift = 0.05 * index * step - np.interp(index * step, times, accumulated) - index * math.log(math.cosh(move))
        payoff = sign * (100 * np.exp(drift + move * np.arange(-index, index + 1, 2)) - 100)
        value = np.maximum(math.exp(-0.05 * step) * 0.5 * (value[1:] + value[:-1]), payoff)
    return value[0]


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("curve", [[(0.25, 4.0)], [(0.25, -4.0)], [(0.1, 2.0), (0.25, 10.0)]])
def test_prices_match_a_tree_alone_in_arrays_and_as_requests(kind, curve):
    times, accumulated = zip((0, 0), *((time, time * level) for time, level in curve), strict=True)
    terms = TERMS | {"type": kind, "dividend_yield": curve}
    alone = pricing.price(**terms).price
    # The tree's error is of first order in its step.
    assert alone == pytest.approx(2 * tree(kind, times, accumulated) - tree(kind, times, accumulated, 2000), abs=2e-3)
    assert pricing.price(**terms | {"spot": [100.0, 90.0]}).price[0] == alone
    points = [{"time": time, "rate": level} for time, level in curve]
    assert job_for(PRICE, terms | {"dividend_yield": points}).contract.dividend_yield == pytest.approx(curve[-1][1])


@pytest.mark.parametrize(
    ("terms", "field", "words"),
    [
        ({"dividend_yield": 4.0}, "dividend_yield", "-1 to 1 "),
        ({"dividend_yield": [{"time": 1.0, "rate": 10.5}]}, "dividend_yield.0.rate", "-10 to 10 "),
        ({"rate": [{"time": 1.0, "rate": 4.0}]}, "rate.0.rate", "-1 to 1 "),
    ],
)
def test_each_limit_is_named(terms, field, words):
    for ask in (lambda fields: pricing.price(**fields), lambda fields: job_for(PRICE, fields)):
        with pytest.raises(InvalidRequest, match=words) as refusal:
            ask(TERMS | {"type": "put"} | terms)
        assert refusal.value.field == field


@pytest.mark.parametrize("rate", [0.05, [(0.1, 0.05), (1.0, 0.04)]])
@pytest.mark.parametrize("terms", [{"dividend_yield": [0.04, 4.0]}, {"cost_of_carry": [0.0, -1.5]}])
def test_one_number_keeps_its_limit_in_an_array(terms, rate):
    answer = pricing.price(**TERMS | terms | {"rate": rate}, type="put", on_error="nan")
    assert list(answer.details["refusals"]) == [1]
