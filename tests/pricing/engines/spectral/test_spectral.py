import numba
import numpy as np
import pytest
import QuantLib as ql

import pricing
from benchmarks.market import market_book, rows_of
from benchmarks.peer import american_option, grid_option
from pricing.engines.spectral.engine import Spectral
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, LOG_START
from pricing.engines.spectral.plan import LEVEL_OF, Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS, extend_panels, premium
from pricing.engines.spectral.price import depths_into, solve_into
from pricing.model.black_scholes import european_put
from pricing.model.validation import make_contract
from pricing.numerics.simd import WIDTH, from_row, scratch

FIELDS = ("type", "spot", "strike", "expiry", "rate", "dividend_yield", "volatility")
HIGH = {"accuracy": "high"}
BOOK = market_book(4000, seed=7)
PUTS = [Parameters(*(row[name] for name in FIELDS[3:])) for row in rows_of(BOOK, 300)]
PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}


@pytest.mark.parametrize(
    ("terms", "printed", "tolerance"),
    [
        (("put", 100, 100, 1, 0.1, 0, 0.3), 8.337685, 1e-5),  # AitSahlia and Carr, the true value for Table 1
        (("call", 0.8, 0.9, 0.5, 0.05, 0.04, 0.25), 0.023202, 1e-5),  # Mallier (2002), Table 2.1
        (("put", 100, 120, 3, 0.07, 0.03, 0.4), 32.781, 1e-3),  # Mallier (2002), the American row
        (("put", 120, 100, 3, 0.08, 0, 0.2), 2.5102, 1e-3),  # Prékopa and Szántai (2007), a 10,000-step tree
    ],
)
def test_paper_figures(terms, printed, tolerance):
    assert pricing.price(**dict(zip(FIELDS, terms, strict=True))).price == pytest.approx(printed, abs=tolerance)


@pytest.fixture(scope="module")
def by_quantlib():
    """QuantLib's collocation, resolved far beyond its own presets."""
    scheme = ql.QdFpLegendreScheme(200, 14, 48, 600)
    return np.array([american_option(row, scheme).NPV() for row in rows_of(BOOK, 80)])


@pytest.mark.parametrize(("accuracy", "worst"), [("fast", 1e-3), ("standard", 1e-5), ("high", 1e-7)])
def test_each_accuracy_meets_its_promise_against_quantlib(by_quantlib, accuracy, worst):
    prices = pricing.price(**BOOK, settings={"accuracy": accuracy}).price
    assert prices[: len(by_quantlib)] == pytest.approx(by_quantlib, abs=worst)


@pytest.mark.parametrize(("accuracy", "worst"), [("fast", 1e-3), ("standard", 1e-5)])
def test_coarser_tiers_stay_near_the_finest_on_a_large_book(accuracy, worst):
    book = market_book(30_000, seed=8)
    errors = pricing.price(**book, settings={"accuracy": accuracy}).price - pricing.price(**book, settings=HIGH).price
    assert np.abs(errors).max() < worst


@numba.njit
def raw_price(pieces, spot, params):
    """The European put plus the premium integral, on strike 1 and before any floor."""
    table, x = scratch(TABLE_ROWS), np.log(spot)
    table[COUNT] = 0
    panels = extend_panels(table, from_row(pieces, 0), params, x, 0.0)
    return european_put(spot, 1.0, params.T, params.r, params.q, params.sigma) + premium(table, panels, x, spot)


def solved(params, accuracy):
    pieces = np.empty(BOUNDARY_ROWS * WIDTH)
    assert solve_into(pieces, *params, LEVEL_OF[accuracy], np.inf)
    return pieces


def test_the_price_needs_no_floor_and_meets_the_payoff_at_the_boundary():
    for params in PUTS:
        pieces = solved(params, "standard")
        spots = np.exp(pieces[LOG_START] - pieces[DEPTH] + np.array([1e-9, 1e-3, 0.01, 0.1, 0.5, 2]))
        prices = np.array([raw_price(pieces, spot, params) for spot in spots])
        assert (prices >= [european_put(spot, 1.0, *params) for spot in spots]).all()
        assert (prices > 1 - spots - 1e-7).all()
        # The kernel solves smooth pasting, so value matching is a check that it was never given.
        assert prices[0] == pytest.approx(1 - spots[0], abs=1e-7)


def test_the_european_price_and_the_exercise_flag_agree_with_the_price():
    answer = pricing.price(**BOOK)
    payoff = (BOOK["spot"] - 100) * np.where(BOOK["type"] == "call", 1, -1)
    assert (answer.european_price == pricing.price(**BOOK, style="european").price).all()
    assert answer.exercise_now.any()
    assert (answer.price == payoff)[answer.exercise_now].all()


def test_price_is_monotone_and_convex_in_spot():
    book = {name: column[:300, None] for name, column in BOOK.items()} | {"spot": np.linspace(40, 200, 161)}
    slopes = np.diff(pricing.price(**book).price) * np.where(book["type"] == "call", 1, -1)
    assert slopes.min() >= 0
    assert slopes.max() <= 1 + 1e-5
    assert np.diff(pricing.price(**book).price, 2).min() > -1e-5


def test_a_call_priced_as_its_mirror_put_matches_a_grid_that_prices_the_call_itself():
    calls = [row | {"type": "call"} for row in rows_of(BOOK, 30) if row["dividend_yield"] > 0.04 and row["expiry"] < 1]
    assert len(calls) >= 8
    for row in calls:
        # QuantLib's collocation uses the symmetry too, but its grid does not. That is first order in time.
        coarse, fine = (grid_option(make_contract(**row), steps, 800).NPV() for steps in (400, 800))
        assert pricing.price(**row).price == pytest.approx(2 * fine - coarse, abs=1e-3)


def raw_depths(params):
    """Before the engine clips them and takes their running maximum."""
    depths = params.T * np.linspace(0, 1, 25 * WIDTH) ** 4
    terms = dict(zip(FIELDS, ("put", 1, 1, *params), strict=True))
    depths_into(depths, Spectral().solve(make_contract(**terms))._solved_throughout())
    return depths


def test_the_solved_boundary_deepens_with_time():
    yield_just_above_rate = [Parameters(0.46, 0.062, 0.062 * (1 + gap), 0.49) for gap in np.geomspace(1e-5, 0.1, 13)]
    for params in PUTS + yield_just_above_rate:
        assert (np.diff(raw_depths(params)) > 0).all()


@pytest.mark.parametrize("accuracy", ["standard", "high"])
@pytest.mark.parametrize(
    ("kind", "rate", "dividend_yield"), [("put", 0.062, 0.0623), ("put", 0.02, 0.0201), ("call", 0.0623, 0.062)]
)
def test_the_last_hours_agree_with_the_grid_when_the_yield_is_beside_the_rate(kind, rate, dividend_yield, accuracy):
    row = PUT | {"type": kind, "expiry": 0.46, "rate": rate, "dividend_yield": dividend_yield, "volatility": 0.49}
    row["times_to_expiry"] = np.array([1e-4, 1e-3, 0.1, 1.0, 6.0]) / (365 * 24)
    # The grid settles its critical prices to 1e-4 of themselves.
    grid = pricing.boundary(**row, method="finite_difference", settings=HIGH).critical_prices
    assert pricing.boundary(**row, settings={"accuracy": accuracy}).critical_prices == pytest.approx(grid, rel=1e-4)


@pytest.mark.parametrize("row", rows_of(BOOK, 30))
def test_the_boundary_runs_from_its_limit_at_expiry_to_the_perpetual_one(row):
    rate, dividend_yield, variance = row["rate"] + 0.08, row["dividend_yield"], row["volatility"] ** 2
    terms = row | {"type": "put", "expiry": 100.0, "rate": rate}
    edges = np.array(pricing.boundary(**terms, points=200).critical_prices)
    power = min(np.roots([variance / 2, rate - dividend_yield - variance / 2, -rate]))
    assert edges[0] == pytest.approx(100 * min(1, rate / max(dividend_yield, 1e-9)))
    assert edges[-1] == pytest.approx(100 * power / (power - 1), rel=1e-4)


@pytest.mark.parametrize("row", [row for row in rows_of(BOOK, 60) if row["dividend_yield"]])
def test_every_point_of_the_boundary_is_the_critical_price_of_a_shorter_option(row):
    times = row["expiry"] * np.array([1e-7, 1e-5, 1e-3, 0.01, 0.1, 0.5, 0.999, 1.0])
    boundary = pricing.boundary(**row, times_to_expiry=times).critical_prices
    assert boundary == pytest.approx(pricing.price(**row | {"expiry": times}, settings=HIGH).critical_price, rel=1e-4)
    assert boundary[-1] == pricing.price(**row).critical_price


def test_quantlib_holds_just_outside_our_boundary_and_exercises_just_inside():
    row = PUT | {"dividend_yield": 0.02}
    edge = pricing.price(**row).critical_price
    scheme = ql.QdFpLegendreScheme(96, 40, 64, 256)
    outside, inside = (
        american_option(row | {"spot": edge * k}, scheme).NPV() - (100 - edge * k) for k in (1.0005, 0.9995)
    )
    assert outside > 1e-5
    assert abs(inside) < 1e-6


@pytest.mark.parametrize(
    "terms",
    [
        ("put", 100, 100, 40, 0.02, 0.08, 0.01),
        ("put", 125, 100, 40, 0.08, 0.4, 0.1),
        ("call", 0.044, 0.05, 29, 0.048, -0.017, 0.022),
        ("put", 57000, 60000, 0.56, 0.18, 0.18, 0.25),
        ("put", 100, 100, 5 / 525600, 0.05, 0, 0.2),
        ("put", 80, 100, 10, 0.3, -0.04, 2.5),
        ("put", 90, 100, 3, 0, -0.05, 0.3),
        ("put", 90, 100, 60, 0, -0.05, 3),
    ],
)
def test_extreme_contracts_agree_with_the_grid(terms):
    row = dict(zip(FIELDS, terms, strict=True))
    grid = pricing.price(**row, method="finite_difference", settings=HIGH).price
    assert pricing.price(**row).price == pytest.approx(grid, abs=1e-6 * max(row["spot"], row["strike"], grid))
