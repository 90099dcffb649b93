"""Dividends and earnings moves that the chain is not told, in markets that QuantLib and Black and Scholes made."""

import math
from pathlib import Path

import numpy as np
import pytest

import pricing
from tests.pricing.chains.quantlib_chain import World
from tests.pricing.chains.test_surface import codes, european, flat, noisy
from tests.pricing.tables.files import RATE, black_scholes

DAYS, STRIKES = (4, 11, 18, 25, 32, 60, 95, 150), (70, 75, 94, 96, 98, 100, 102, 104, 106)


@pytest.fixture(scope="module")
def paying():
    return noisy(World(0.05, {400: 0.01}, {21: 1.2, 112: 1.2}).chain(STRIKES, DAYS))


def test_amounts_are_fitted_on_given_dates_beside_those_that_are_given(paying):
    chain = pricing.chain(**paying | {"dividends": [{"time": 21 / 365}, (112 / 365, 1.2)]})
    first, second = chain.dividends
    assert (first["amount"], first["is_fitted"], second["is_fitted"]) == (pytest.approx(1.2, rel=0.05), True, False)
    assert abs(first["amount"] - 1.2) < 3 * first["standard_error"] < 0.3
    market = chain.expiries[-1].market
    assert [paid["amount"] for paid in market["dividends"]] == [first["amount"], 1.2]


def test_dates_are_found_too(paying):
    first, second = pricing.chain(**paying | {"dividends": "implied"}).dividends
    assert [first["amount"], second["amount"]] == pytest.approx([1.2, 1.2], rel=0.1)
    assert [365 * first[name] for name in ("earliest", "latest")] == pytest.approx([19, 25])
    assert 95 < 365 * second["time"] <= 150


def test_tonights_dividend_is_found_and_exercised_for():
    quotes = noisy(World(0.05, {400: 0.0}, {1: 1.0, 92: 1.0}).chain(STRIKES, DAYS))
    dated = {"valuation_date": "2027-01-04", "calendar": "none", "dividends": "implied"}
    chain = pricing.chain(**quotes | dated)
    assert chain.dividends[0]["amount"] == pytest.approx(1, rel=0.15)
    assert (chain.dividends[0]["earliest"], chain.dividends[0]["latest"]) == ("2027-01-05", "2027-01-08")


@pytest.mark.parametrize("borrow", [0.0, 0.06])
def test_none_is_invented_for_a_stock_that_pays_none(borrow):
    quotes = noisy(World(0.05, {400: borrow}, {}).chain(STRIKES, DAYS))
    chain = pricing.chain(**quotes | {"dividends": "implied", "spot": 100.3})
    assert (chain.dividends, "no_dividend_found" in codes(chain)) == ([], True)
    assert pricing.chain(**quotes | {"dividends": [{"time": 21 / 365}]}).dividends[0]["amount"] < 0.05


def with_earnings(variance_days=lambda days: days):
    def price(sign, strike, years):
        variance = 0.3**2 * variance_days(round(365 * years)) / 365 + 0.07**2 * (years > 14 / 365)
        return black_scholes(sign, 100, strike, years, math.sqrt(variance / years))[0]

    return european(price, DAYS, range(90, 111, 2))


def test_a_move_is_fitted_and_stays_on_its_date_in_the_surface():
    chain = pricing.chain(**with_earnings(), events=[{"time": 13.5 / 365}])
    assert (chain.events[0]["move"], chain.events[0]["is_fitted"], chain.warnings) == (
        pytest.approx(0.07, abs=1e-3),
        True,
        [],
    )
    prices = pricing.price(**chain.surface, type="call", strike=100, expiry=np.array([13, 14]) / 365).price
    levels = 0.3, math.sqrt(0.3**2 + 0.07**2 * 365 / 14)
    assert prices == pytest.approx(
        [black_scholes(1, 100, 100, days / 365, level)[0] for days, level in zip((13, 14), levels, strict=True)],
        abs=0.02,
    )


def test_weekends_carry_no_variance_where_the_quotes_say_so():
    def trading(days):
        return 1.4 * np.busday_count("2027-01-05", np.datetime64("2027-01-05") + days)

    chain = pricing.chain(**with_earnings(trading), events=[{"time": "2027-01-19"}], valuation_date="2027-01-04")
    assert (chain.events[0]["time"], chain.events[0]["move"]) == ("2027-01-19", pytest.approx(0.07, abs=2e-3))


def test_an_event_that_nobody_named_is_warned_of():
    (warning,) = pricing.chain(**with_earnings()).warnings
    assert (warning.code, "about 7.0%" in warning.message) == ("unnamed_event", True)
    assert pricing.chain(**with_earnings(), events=[(13.5 / 365, 0.07)]).warnings == []


def test_one_expiry_cannot_size_a_move():
    quotes = european(
        lambda sign, strike, years: black_scholes(sign, 100, strike, years, 0.5)[0], (30,), range(90, 111, 2)
    )
    chain = pricing.chain(**quotes, events=[{"time": 0.02}])
    assert (chain.events[0]["standard_error"], "uncertain_event" in codes(chain)) == (None, True)


@pytest.mark.parametrize(
    ("dividends", "amounts", "said"),
    [("implied", [], "no_dividend_found"), ([{"time": 0.05}], [0], "uncertain_dividend")],
)
def test_calls_alone_tell_of_no_dividend(dividends, amounts, said):
    quotes = european(flat, (30, 60, 90), (95, 100, 105))
    calls = {name: quotes[name][::2] for name in ("type", "strike", "expiry", "bid", "ask")}
    chain = pricing.chain(**quotes | calls, dividends=dividends)
    assert ([paid["amount"] for paid in chain.dividends], said in codes(chain)) == (amounts, True)


def test_a_dividend_that_passes_for_a_yield_is_not_silently_dropped():
    def paying(sign, strike, years):
        return black_scholes(sign, 100 - 0.3 * math.exp(-0.05 * RATE), strike, years, 0.3)[0]

    chain = pricing.chain(**european(paying, (60,), range(90, 111, 2)), dividends=[{"time": 0.05}])
    assert (chain.dividends[0]["amount"], "uncertain_dividend" in codes(chain)) == (0, True)


def test_a_move_given_too_large_is_not_blamed_on_another_event():
    chain = pricing.chain(**european(flat, DAYS, range(90, 111, 2)), events=[(2 / 365, 0.5)])
    assert (codes(chain), chain.quote_warnings[0][-1].code) == ([], "events_scaled")


def test_the_standard_error_of_tonights_dividend_allows_for_a_stale_spot():
    """The example was made with 0.90, on a spot 0.08 above the one that it states."""
    (first, *_) = pricing.chain(
        Path(__file__).parents[3] / "examples/chain.csv", rate=0.04, dividends="implied"
    ).dividends
    assert abs(first["amount"] - 0.9) < 2.5 * first["standard_error"] < 0.2
