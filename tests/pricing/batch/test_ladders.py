"""Held to each spot's own price, and to a plain tree."""

import numpy as np
import pytest

from benchmarks.listed_market import listed_contracts
from benchmarks.plain_tree import tree_price
from pricing.batch import ladders
from pricing.batch.columns import evaluate_columns
from pricing.batch.ladders import ladder_prices, ladder_seconds
from pricing.batch.tasks import PRICE
from pricing.engines.columns import Columns, one_row
from pricing.engines.explicit_grid.rows import fill_rows
from pricing.engines.own_curves import ForwardCurves, MarketsWithOwnCurves
from pricing.errors import InvalidRequest
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100.0, "strike": 105.0, "expiry": 0.75, "volatility": 0.25, "rate": 0.05}
PUT |= {"dividends": [(0.2, 0.6, 0.0), (0.45, 0.6, 0.0)]}
LISTED = listed_contracts(80, seed=21) + listed_contracts(20, seed=22, with_term_structures=True)
NEAR = np.linspace(80.0, 120.0, 21)
WIDE = np.array([400.0, 10.0, 100.0, 35.0, 100.0, 220.0, 99.0, 70.0, 140.0])


def book_of(contracts):
    rows, markets = zip(*(one_row(make_contract(**terms)) for terms in contracts), strict=True)
    columns = Columns._make(map(np.concatenate, zip(*rows, strict=True)))
    return columns._replace(market=np.arange(len(rows))), [market for (market,) in markets]


def one_by_one(columns, markets, spots, accuracy="high"):
    each = Columns._make(np.repeat(column, spots.shape[1]) for column in columns)._replace(spot=spots.ravel())
    figures = evaluate_columns(PRICE, each, markets, settings={"accuracy": accuracy}).figures
    return {name: figure.reshape(spots.shape) for name, figure in figures.items()}


@pytest.fixture
def only_the_quick_way(monkeypatch):
    monkeypatch.setattr(ladders, "evaluate_columns", lambda *_, **__: pytest.fail("a spot went the careful way"))


@pytest.mark.usefixtures("only_the_quick_way")
@pytest.mark.parametrize(("accuracy", "tolerance"), [("fast", 1e-3), ("standard", 1e-4), ("high", 1e-5)])
@pytest.mark.parametrize(
    "changes", [{}, {"style": "european"}, {"dividend_model": "escrowed"}, {"earliest_exercise": 0.002}]
)
def test_listed_ladders_match_single_prices(changes, accuracy, tolerance):
    book, spots = book_of([terms | changes for terms in LISTED]), np.tile(NEAR, (len(LISTED), 1))
    prices = ladder_prices(*book, spots, {"accuracy": accuracy})
    assert np.max(abs(prices - one_by_one(*book, spots)["price"]) * 100 / spots) < tolerance


def test_wide_ladders_in_any_order_match_single_prices_and_keep_to_the_payoff():
    columns, markets = book_of([*LISTED[:40], PUT | {"expiry": 2e-4, "dividends": [(1e-4, 0.5)]}])
    spots = np.tile(WIDE, (len(markets), 1))
    prices, single = ladder_prices(columns, markets, spots), one_by_one(columns, markets, spots, "standard")
    assert np.max(abs(prices - single["price"]) * 100 / spots) < 2e-4
    assert (prices >= single["intrinsic_value"]).all()
    is_exercised = single["exercise_now"] == 1
    assert is_exercised.any()
    assert (prices == single["intrinsic_value"])[is_exercised].all()


@pytest.mark.usefixtures("only_the_quick_way")
@pytest.mark.parametrize("expiry", [0.03, 0.1, 0.75])
def test_spots_across_the_boundary(expiry):
    book = book_of([PUT | {"expiry": expiry, "volatility": 0.5, "rate": [(0.01, 0.04), (1, 0.05)], "dividends": []}])
    spots = np.linspace(50.0, 100.0, 200)[None]
    prices, single = ladder_prices(*book, spots), one_by_one(*book, spots)
    assert np.max(abs(prices - single["price"]) * 100 / spots) < 1e-4
    assert (prices == single["intrinsic_value"])[single["exercise_now"] == 1].all()


@pytest.mark.parametrize("changes", [{}, {"type": "call", "strike": 90.0}, {"style": "european"}])
def test_a_ladder_matches_a_plain_tree(changes):
    spots = [80.0, 100.0, 120.0]
    (prices,) = ladder_prices(*book_of([PUT | changes]), np.array([spots]))
    assert prices == pytest.approx([tree_price(PUT | changes | {"spot": spot}) for spot in spots], abs=2e-3)


@pytest.mark.usefixtures("only_the_quick_way")
def test_a_row_may_have_its_own_volatility_curve():
    columns, shared = book_of([PUT, PUT | {"type": "call"}])
    curves = ForwardCurves(np.array([0, 2]), np.array([0.0, 0.3]), np.array([1.6, 0.8]))
    book = columns._replace(market=np.array([2, 1])), MarketsWithOwnCurves(shared, np.array([0, 1, 0]), curves)
    spots = np.tile(NEAR, (2, 1))
    assert ladder_prices(*book, spots) == pytest.approx(one_by_one(*book, spots)["price"], abs=1e-4)
    assert ladder_seconds(*book, 21) > 0


def test_what_the_grid_leaves_is_priced_or_refused_as_it_is_alone():
    odd = [{}, {"dividend_model": "escrowed"}, {"expiry": 0.0}, {"volatility": 0.0}, {"dividends": []}, {}]
    columns, markets = book_of([PUT | changes for changes in odd])
    columns.strike[-1] = -1.0
    spots = np.tile([100.0, 1.0, 0.0, -5.0, np.nan, np.inf], (len(odd), 1))
    prices = ladder_prices(columns, markets, spots)
    assert np.isfinite(prices).sum(axis=1).tolist() == [2, 1, 2, 2, 2, 0]
    assert prices == pytest.approx(one_by_one(columns, markets, spots, "standard")["price"], abs=2e-4, nan_ok=True)


def test_ladders_compile_no_second_copy_of_the_grid():
    book, spots = book_of([PUT]), NEAR[None]
    ladder_prices(*book, spots)
    one_by_one(*book, spots)
    assert len(fill_rows.signatures) == 1


def test_columns_must_fit_the_spots_and_the_markets():
    columns, markets = book_of([PUT, PUT])
    for given, lines in ((markets, 3), (markets[:1], 2)):
        with pytest.raises(InvalidRequest, match="columns"):
            ladder_prices(columns, given, np.tile(NEAR, (lines, 1)))


def test_the_estimate_grows_with_width_and_accuracy():
    book = book_of(LISTED)
    assert 0 < ladder_seconds(*book, 1) < ladder_seconds(*book, 21) < ladder_seconds(*book, 21, {"accuracy": "high"})
