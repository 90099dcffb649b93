"""Books of arrays and of columns, against their single contracts and against closed forms."""

import math
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

import pricing
from pricing.analytics.boundary_cache import boundary_key
from pricing.batch import broadcast
from pricing.batch.columns import evaluate_columns
from pricing.batch.grouping import combined, split
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Job, greeks_figures
from pricing.engines.columns import Columns, split_market
from pricing.engines.spectral.engine import Spectral
from pricing.model import market_validation
from pricing.model.market import Market
from pricing.model.market_validation import make_market
from pricing.model.validation import make_contract

RATES = [(0.25, 0.03), (0.5, 0.04), (1.0, 0.045)]
VOLATILITIES = [(0.3, 0.3), (0.6, 0.25), (2.0, 0.27)]
OPTIONS = {
    "type": np.resize(["put", "call"], 12),
    "style": np.resize(["american", "american", "european"], 12),
    "strike": np.linspace(85, 115, 12),
    "expiry": np.repeat([0.1, 0.25, 0.8], 4),
}
PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}
MARKETS = {
    "curve": {"rate": RATES, "dividend_yield": -0.002},
    "carry on a curve": {"rate": RATES, "cost_of_carry": 0.01},
    "three curves": {"rate": RATES, "dividend_yield": [(0.2, -0.01), (1, 0.0)], "volatility": VOLATILITIES},
    "dividends": {"rate": RATES, "dividends": [(0.25, 1.0), (0.5, 0.0, 0.01)]},
    "escrow": {"rate": 0.04, "dividends": [(0.3, 1.0)], "dividend_model": "escrowed"},
}


def rows_of(terms):
    arrays = {name: value for name, value in terms.items() if isinstance(value, np.ndarray)}
    return [
        terms | dict(zip(arrays, row, strict=True))
        for row in zip(*map(np.ndarray.tolist, arrays.values()), strict=True)
    ]


@pytest.fixture
def stated(monkeypatch):
    """The contracts that were stated one by one: a group's stand-in, or a row that left the columns."""
    contracts, job = [], broadcast._job
    monkeypatch.setattr(broadcast, "_job", lambda task, terms: contracts.append(terms) or job(task, terms))
    return contracts


def own_rows(stated):
    return {terms["strike"] for terms in stated} - {1.0}


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_listed_rows_equal_their_single_contracts(market):
    terms = {"spot": 100.0, "volatility": 0.25, "settings": {"accuracy": "fast"}} | OPTIONS | market
    quotes = {name: terms[name] for name in terms.keys() - {"volatility"}} | {"price": pricing.price(**terms).price}
    for function, given, figures in (
        (pricing.price, terms, PRICE.figures),
        (pricing.greeks, terms | {"units": "desk"}, ALL_GREEKS.figures),
        (pricing.implied_volatility, quotes, VOLATILITY.figures),
        (pricing.greeks, quotes | {"order": 2}, greeks_figures(2, True)),
    ):
        together = function(**given, on_error="nan")
        for index, row in enumerate(rows_of(given)):
            if refusal := together.details["refusals"].get(index):
                with pytest.raises(type(refusal)):
                    function(**row)
                continue
            alone = function(**row)
            expected = np.array([getattr(alone, name) for name in figures], float)
            np.testing.assert_array_equal([getattr(together, name)[index] for name in figures], expected)


def test_a_shape_is_fitted_in_columns(stated):
    terms = {"spot": 100.0, "rate": RATES} | OPTIONS | {"style": "european"}
    given = pricing.greeks(**terms, volatility=[(time, 1.5 * level) for time, level in VOLATILITIES])
    fitted = pricing.greeks(**terms, price=given.price, volatility_shape=VOLATILITIES)
    assert len(own_rows(stated)) == 1  # The row whose settings the answer shows.
    variance = np.interp(OPTIONS["expiry"], [0, 0.3, 0.6, 2], [0, *(time * level**2 for time, level in VOLATILITIES)])
    np.testing.assert_allclose(fitted.volatility, 1.5 * np.sqrt(variance / OPTIONS["expiry"]), rtol=1e-8)
    np.testing.assert_allclose(fitted.theta, given.theta, rtol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"dividends": []},
        {"dividends": [(1.5, 1.0)], "rate": [(1.0, 0.05), (2.0, 0.06)], "method": "spectral"},
        {"style": "european", "rate": RATES, "volatility": VOLATILITIES},
        {"type": "call", "rate": RATES, "method": "finite_difference"},
        {"expiry": 0.0, "method": "finite_difference"},
    ],
)
def test_rows_that_need_no_grid_stay_in_columns(stated, change):
    pricing.greeks(**PUT | change | {"strike": [90.0, 100.0, 110.0]})
    assert own_rows(stated) <= {90.0}


def test_european_greeks_on_curves_follow_the_pricing_equation():
    """With today's forwards in it, which holds only if every forward keeps its date as time passes."""
    terms = PUT | {"style": "european", "rate": RATES, "dividend_yield": [(0.2, 0.01), (1, 0.03)]}
    terms |= {"volatility": VOLATILITIES, "spot": np.array([80.0, 99.9, 100.0, 100.1])}
    found, spot = pricing.greeks(**terms, order=2), terms["spot"]
    theta = 0.03 * found.price - 0.02 * spot * found.delta - 0.5 * (0.3 * spot) ** 2 * found.gamma
    np.testing.assert_allclose(found.theta, theta, atol=2e-5)
    assert found.charm[2] == pytest.approx((theta[3] - theta[1]) / 0.2, rel=1e-3)


def test_second_order_greeks_match_the_closed_form():
    found = pricing.greeks(**PUT | {"type": "call", "strike": np.array([120.0])}, order=2)
    d1 = (math.log(100 / 120) + 0.07) / 0.2
    d2, density = d1 - 0.2, norm.pdf(d1)
    expected = -density * d2 / 0.2, 100 * density * d1 * d2 / 0.2, -density * (0.05 / 0.2 - d2 / 2)
    np.testing.assert_allclose([found.vanna[0], found.volga[0], found.charm[0]], expected, rtol=1e-5)


@pytest.mark.parametrize("change", [{}, {"spot": 82.0}, {"type": "call", "dividend_yield": 0.08, "expiry": 3.0}])
def test_american_second_order_greeks_match_differences_of_fresh_prices(change):
    terms, h = PUT | change, 5e-4

    def price(spot=0.0, volatility=0.0, expiry=0.0):
        moved = {"spot": terms["spot"] + 100 * h * spot, "volatility": 0.2 + h * volatility}
        moved["expiry"] = terms["expiry"] + 10 * h * expiry
        return pricing.price(**terms | moved, settings={"accuracy": "high"}).price

    vanna = (price(1, 1) - price(1, -1) - price(-1, 1) + price(-1, -1)) / (400 * h * h)
    volga = (price(0, 1) - 2 * price() + price(0, -1)) / (h * h)
    charm = (price(1, 0, -1) - price(1, 0, 1) - price(-1, 0, -1) + price(-1, 0, 1)) / (4000 * h * h)
    found = pricing.greeks(**terms, order=2)
    np.testing.assert_allclose([found.vanna, found.volga, found.charm], [vanna, volga, charm], rtol=2e-3, atol=1e-5)


def test_a_new_field_of_the_market_reaches_the_cache_key_and_leaves_the_columns(monkeypatch):
    fields = namedtuple("Market", [*Market._fields, "jump_intensity"], defaults=[*Market._field_defaults.values(), 0.0])
    methods = {
        name: member for name, member in vars(Market).items() if not name.startswith("_") and name not in Market._fields
    }
    with_jumps = type("Market", (fields,), methods)
    plain = make_contract(**PUT)
    keys = {
        boundary_key(Spectral(), plain._replace(market=with_jumps(*plain.market, intensity)).normalised())
        for intensity in (0.0, 0.1, 0.2)
    }
    assert len(keys) == 3

    strikes = {"strike": [100.0, 110.0]}
    expected = pricing.price(**PUT | strikes).price
    monkeypatch.setattr(market_validation, "Market", lambda *known: with_jumps(*known, 0.0))
    np.testing.assert_array_equal(pricing.price(**PUT | strikes).price, expected)
    monkeypatch.setattr(market_validation, "Market", lambda *known: with_jumps(*known, 0.1))
    refusals = pricing.price(**PUT | strikes, on_error="nan").details["refusals"]
    assert [refusal.field for refusal in refusals.values()] == ["jump_intensity"] * 2
    outcome = evaluate_columns(PRICE, *as_columns(with_jumps(*plain.market, 0.1), [100.0, 110.0]))
    assert [refusal.field for refusal in outcome.refusals.values()] == ["jump_intensity"] * 2


def test_a_new_field_of_the_job_leaves_the_columns(monkeypatch, stated):
    wider = namedtuple("Job", [*Job._fields, "scenario"], defaults=[*Job._field_defaults.values(), None])
    monkeypatch.setattr(broadcast, "Job", lambda *given, **named: wider(*given, **named, scenario="crash"))
    pricing.price(**PUT | {"strike": [90.0, 100.0, 110.0]})
    assert own_rows(stated) == {90.0, 100.0, 110.0}


def as_columns(market, strikes, price=math.nan):
    shared, *levels = split_market(market)
    numbers = np.broadcast_arrays(100.0, strikes, 0.2, *levels, price, 0.0)
    rows = len(strikes)
    return Columns(np.zeros(rows, bool), np.ones(rows, bool), *numbers, np.zeros(rows, int)), [shared]


def test_columns_are_evaluated_with_threads_progress_and_a_limit():
    market, strikes = make_market(rate=RATES, volatility=0.3), np.linspace(80, 130, 2000)
    done = []
    with ThreadPoolExecutor(2) as pool:
        outcome = evaluate_columns(
            ALL_GREEKS, *as_columns(market, strikes, 12.0), from_price=True, pool=pool, on_progress=done.append
        )
    assert sum(done) == 2000
    assert len(done) > 1
    assert sorted(outcome.refusals) == np.flatnonzero(strikes > 112).tolist()
    alone = pricing.greeks(type="put", spot=100, strike=80, expiry=0.2, rate=RATES, price=12.0)
    assert (outcome.figures["volatility"][0], outcome.figures["delta"][0]) == (alone.volatility, alone.delta)
    with pytest.raises(pricing.TooMuchWork):
        evaluate_columns(PRICE, *as_columns(market, strikes), most_seconds=1e-4)


def test_only_a_given_volatility_looks_like_a_percentage():
    quote = PUT | {"volatility": None, "price": [90.0]}
    solved = pricing.greeks(**quote)
    assert solved.volatility[0] > 3
    assert solved.warnings == []
    given = pricing.greeks(**PUT | {"volatility": solved.volatility})
    assert [caution.code for caution in given.warnings] == ["looks_like_percentage"]


def test_rows_are_split_by_every_combination_of_codes():
    columns = list(np.random.default_rng(1).integers(0, [[2], [9], [5000]], (3, 400)))
    for count in (1, 2, 3):
        expected = {}
        for row, key in enumerate(zip(*columns[:count], strict=True)):
            expected.setdefault(key, []).append(row)
        assert sorted(part.tolist() for part in split(np.arange(400), columns[:count])) == sorted(expected.values())
        assert combined(columns[:count], 400)[1] == len(expected)
