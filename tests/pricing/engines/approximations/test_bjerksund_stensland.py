import math

import numpy as np
import pytest

import pricing
from benchmarks.market import market_book
from pricing.engines.approximations.barrier import barrier_put
from pricing.engines.approximations.triggers import log_trigger, two_trigger_put

METHOD = {"method": "bjerksund_stensland"}
PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.06, "volatility": 0.3}
SWITCH = (math.sqrt(5) - 1) / 2


# Bjerksund and Stensland (2002), Tables 1 and 2, as TF Quant Finance's tests quote them: calls, then puts.
@pytest.mark.parametrize(
    ("market", "printed"),
    [
        ((0.08, 0.12, 0.4, 0.25), [1.05, 3.26, 7.39, 13.51, 21.26, 21.44, 13.91, 8.27, 4.52, 2.29]),
        ((0.08, 0.12, 0.2, 0.5), [0.21, 1.35, 4.69, 10.98, 20.00, 20.96, 12.63, 6.37, 2.65, 0.92]),
        ((0.08, 0.04, 0.4, 0.25), [1.29, 3.82, 8.35, 14.80, 22.71, 20.55, 12.94, 7.45, 3.94, 1.94]),
        ((0.08, 0.04, 0.2, 0.5), [0.41, 2.18, 6.50, 13.42, 22.06, 20.00, 10.73, 4.74, 1.72, 0.52]),
    ],
)
def test_reproduces_the_papers_tables(market, printed):
    terms = dict(zip(("rate", "dividend_yield", "volatility", "expiry"), market, strict=True))
    options = {"type": ["call"] * 5 + ["put"] * 5, "spot": [80, 90, 100, 110, 120] * 2, "strike": 100}
    prices = pricing.price(**options, **terms, **METHOD).price
    assert prices == pytest.approx(printed, abs=0.005)


# Haug, "The Complete Guide to Option Pricing Formulas" (1998), page 27 and its program, as QuantLib's tests quote them.
@pytest.mark.parametrize(
    ("terms", "printed"), [(("call", 42, 0.75, 0.04, 0.08, 0.35), 5.2704), (("put", 36, 1, 0.06, 0, 0.2), 4.4531)]
)
def test_reproduces_haugs_examples_of_1993(terms, printed):
    row = dict(zip(("type", "spot", "expiry", "rate", "dividend_yield", "volatility"), terms, strict=True))
    price = pricing.price(**row, strike=40, **METHOD, settings={"version": 1993}).price
    assert price == pytest.approx(printed, abs=5e-5)


# Haug, "The Complete Guide to Option Pricing Formulas", Table 3-2, as the mofo project's tests quote it.
@pytest.mark.parametrize(
    ("volatility", "printed"), [(0.15, [10.5400, 4.0628, 1.0689]), (0.35, [14.6445, 9.4608, 5.8374])]
)
def test_haugs_second_trigger_gives_haugs_table(volatility, printed):
    """His is the trigger for the length of the first period, where the paper's is that for the second."""
    market = (0.1, 0.1, volatility)
    triggers = [log_trigger(True, life, *market) for life in (0.5, SWITCH * 0.5)]
    prices = [100 * two_trigger_put(math.log(spot), *triggers, SWITCH * 0.5, 0.5, *market) for spot in (0.9, 1, 1.1)]
    assert prices == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize(
    "terms", [(1, 0.05, 0.02, 0.3), (30, 0.02, 0.08, 0.002), (50, 0.1, -0.02, 4), (1e-4, 0.05, 0, 1)]
)
@pytest.mark.parametrize("gap", [1e-6, 0.01, 1.1])
def test_two_equal_triggers_are_worth_the_closed_form_for_one(terms, gap):
    trigger = log_trigger(True, *terms)
    value = two_trigger_put(trigger + gap, trigger, trigger, SWITCH * terms[0], *terms)
    assert value == pytest.approx(barrier_put(trigger + gap, trigger, trigger, *terms)[0], abs=1e-11)


@pytest.mark.parametrize("version", [1993, 2002])
def test_is_a_close_lower_bound(version):
    book = market_book(300, seed=5)
    true = pricing.price(**book, settings={"accuracy": "high"}).price
    shortfall = true - pricing.price(**book, **METHOD, settings={"version": version}).price
    assert shortfall.min() > -1e-7
    assert np.median(shortfall) < 0.02


def test_the_version_is_2002_unless_1993_is_asked_for():
    assert pricing.price(**PUT, **METHOD).settings == {"version": 2002}
    assert pricing.price(**PUT, **METHOD, settings={"version": "1993"}).settings == {"version": 1993}
    with pytest.raises(pricing.InvalidRequest, match=r"settings.version.*1993 or 2002"):
        pricing.price(**PUT, **METHOD, settings={"version": 2000})


def test_refuses_a_trigger_that_is_out_of_the_money():
    with pytest.raises(pricing.UnsupportedContract, match=r"expiry.*past 4 years.*spectral"):
        pricing.price(**PUT | {"volatility": 0.06, "expiry": 5}, **METHOD)
