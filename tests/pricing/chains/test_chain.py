"""QuantLib makes each chain from a known borrow curve and smile, and the answer must give them back."""

import math

import numpy as np
import pytest

import pricing
from tests.pricing.chains.quantlib_chain import World, smile

STRIKES, DAYS = (88, 94, 98, 100, 102, 106, 112), (7, 14, 35, 91, 273)
FALLING_BORROW = World(0.04, {35: 0.08, 91: 0.04, 365: 0.01}, {50: 0.6, 141: 0.6})


@pytest.fixture(scope="module")
def quotes():
    return FALLING_BORROW.chain(STRIKES, DAYS)


def codes(warnings):
    return [warning.code for warning in warnings]


def row_of(quotes, kind, strike, days):
    return int(np.argmax((quotes["type"] == kind) & (quotes["strike"] == strike) & (quotes["expiry"] == days / 365)))


def only(quotes, is_kept):
    return {name: own[is_kept] if isinstance(own, np.ndarray) else own for name, own in quotes.items()}


def changed(quotes, *changes):
    quotes = quotes | {name: quotes[name].astype(float) for name in ("strike", "expiry", "bid", "ask")}
    for row, fields in changes:
        for name, value in fields.items():
            quotes[name][row] = value
    return quotes


def assert_borrow_is_found(chain):
    expected = [FALLING_BORROW.average_borrow(days) for days in DAYS]
    assert [expiry.dividend_yield for expiry in chain.expiries] == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("fit", ["spot_and_carry", "carry"])
def test_the_borrow_curve_and_the_smile_are_found(quotes, fit):
    chain = pricing.chain(**quotes, fit=fit)
    assert chain.implied_spot == 100
    assert_borrow_is_found(chain)
    is_bid_twice = np.repeat(quotes["bid"].reshape(-1, 2).min(axis=1) > 0.02, 2)
    expected = np.array([smile(*own) for own in zip(quotes["strike"], 365 * quotes["expiry"], strict=True)])
    assert chain.quotes["volatility"][is_bid_twice] == pytest.approx(expected[is_bid_twice], abs=3e-4)
    assert chain.inside_spread == 1
    assert chain.warnings == []


def test_a_wrong_spot_is_found_to_the_cent(quotes):
    """Only the curve's smoothness tells the spot from the first week's yield, and this curve has steps."""
    chain = pricing.chain(**quotes | {"spot": 100.3})
    assert (chain.spot, chain.implied_spot) == (100.3, pytest.approx(100, abs=0.01))
    assert (chain.inside_spread, codes(chain.warnings)) == (1, ["spot_differs"])


def test_a_wrong_spot_does_not_pass_for_a_flat_borrow_cost():
    chain = pricing.chain(**World(0.04, {365: 0.02}, {}).chain((96, 100, 104), (7, 14, 35, 91)) | {"spot": 99.7})
    assert chain.implied_spot == pytest.approx(100, abs=1e-3)
    assert [expiry.dividend_yield for expiry in chain.expiries] == pytest.approx([0.02] * 4, abs=3e-4)


def test_the_forward_is_net_of_borrow_and_dividends(quotes):
    at_91_days = pricing.chain(**quotes).expiries[3]
    # From day 35 the borrow cost equals the rate.
    assert at_91_days.forward == pytest.approx(100 * math.exp(-0.04 * 35 / 365) - 0.6, abs=5e-3)
    assert at_91_days.volatility == pytest.approx(smile(at_91_days.forward, 91), abs=3e-4)


def test_without_a_fit_the_market_is_as_given(quotes):
    chain = pricing.chain(**quotes, dividend_yield=0.01, fit="none")
    assert {expiry.dividend_yield for expiry in chain.expiries} == {0.01}
    assert chain.inside_spread < 0.3


def test_an_expirys_market_gives_its_model_prices(quotes):
    chain, row = pricing.chain(**quotes), row_of(quotes, "put", 106, 273)
    alone = pricing.greeks(
        **chain.expiries[-1].market, type="put", strike=106, volatility=chain.quotes["volatility"][row]
    )
    assert chain.quotes["model_price"][row] == pytest.approx(alone.price, abs=1e-5)
    assert chain.quotes["delta"][row] == pytest.approx(alone.delta, abs=1e-5)


def test_stale_and_wide_quotes_do_not_move_the_fit(quotes):
    stale, wide = row_of(quotes, "call", 98, 35), row_of(quotes, "put", 102, 91)
    moved = {side: quotes[side][stale] + 0.5 for side in ("bid", "ask")}
    chain = pricing.chain(**changed(quotes, (stale, moved), (wide, {"ask": quotes["ask"][wide] + 2})))
    assert_borrow_is_found(chain)
    assert codes(chain.quote_warnings[stale]) == ["outside_spread"]


def test_a_bad_quote_loses_only_what_it_cannot_have(quotes):
    unbid, crossed, low, expired = (
        row_of(quotes, *own) for own in (("put", 94, 91), ("call", 94, 35), ("call", 88, 273), ("put", 112, 14))
    )
    chain = pricing.chain(
        **changed(
            quotes,
            (unbid, {"bid": 0}),
            (crossed, {"bid": quotes["ask"][crossed] + 0.1}),
            (low, {"bid": 5}),
            (expired, {"expiry": -0.01}),
        )
    )

    def lost(row):
        return [name for name, column in chain.quotes.items() if np.isnan(column[row])]

    assert lost(unbid) == ["bid_volatility"]
    assert codes(chain.quote_warnings[unbid]) == ["zero_bid", "volatility_from_neighbours"]
    assert chain.quotes["volatility"][unbid] == pytest.approx(smile(94, 91), abs=2e-3)
    assert (lost(crossed), codes(chain.quote_warnings[crossed])[0]) == (["mid_volatility"], "crossed_quote")
    assert (lost(low), codes(chain.quote_warnings[low])) == (["bid_volatility", "mid_volatility"], ["below_floor"])
    assert (lost(expired), list(chain.quote_errors)) == (list(chain.quotes), [expired])


def test_an_expiry_without_pairs_takes_its_neighbours_yield(quotes):
    chain = pricing.chain(**only(quotes, (quotes["expiry"] != 14 / 365) | (quotes["type"] == "call")))
    assert codes(chain.warnings) == ["too_few_pairs"]
    assert [expiry.is_fitted for expiry in chain.expiries] == [True, False, True, True, True]
    assert chain.expiries[1].dividend_yield == pytest.approx(0.08, abs=3e-3)


def test_a_missing_dividend_is_pointed_out():
    quotes = World(0.04, {365: 0.02}, {45: 0.6}).chain((96, 100, 104), (14, 30, 60, 91, 120))
    chain = pricing.chain(**quotes | {"dividends": None})
    (warning,) = chain.warnings
    assert (warning.code, chain.implied_spot) == ("missing_dividend", 100)
    assert float(warning.message.split("about ")[1].split()[0]) == pytest.approx(0.6, abs=0.03)


def test_calls_to_exercise_before_tonights_drop():
    world, strikes, expiries = World(0.04, {365: 0.01}, {1: 1.0}), range(80, 106, 3), (1, 8, 30, 91)
    chain = pricing.chain(**world.chain(strikes, expiries), fit="carry")
    for days, expiry in zip(expiries, chain.expiries, strict=True):
        held = {strike: world.value("call", strike, days, 99.0, 1) if days > 1 else 0.0 for strike in strikes}
        expected = [strike for strike in strikes if 100 - strike > held[strike]]
        assert (expiry.exercise_calls_up_to, expiry.exercise_puts_from) == (max(expected, default=None), None)
    assert chain.expiries[1].exercise_calls_up_to


def test_puts_to_exercise_for_the_interest():
    world, strikes = World(0.08, {365: 0.0}, {}), (96, 100, 104, 108, 112, 116, 120, 130, 150)
    quotes = world.chain(strikes, (91,))
    chain = pricing.chain(**quotes)
    expected = (quotes["type"] == "put") & (quotes["ask"] - 0.01 < quotes["strike"] - 100 + 1e-4)
    assert 0 < expected.sum() < 5
    assert (chain.quotes["exercise_today"] == expected).all()
    assert chain.expiries[0].exercise_puts_from == quotes["strike"][expected].min()


def test_a_chain_with_nothing_sound_still_answers():
    chain = pricing.chain(type=["put", "x"], strike=[-1, 100], expiry=0.5, bid=1, ask=2, spot=100, rate=0.03)
    assert [error.field for error in chain.quote_errors.values()] == ["strike", "type"]
    assert (chain.expiries, chain.inside_spread) == ([], None)


def test_a_cent_in_the_spot_is_no_reason_to_exercise_calls():
    """With no dividend and no borrow cost a call is always held, though over days a cent looks like a yield."""
    quotes = World(0.005, {365: 0.0}, {}).chain((50, 98, 100, 102), (4, 11))
    chain = pricing.chain(**quotes | {"spot": 100.015}, fit="carry")
    assert chain.expiries[0].dividend_yield > 0.005
    assert [expiry.exercise_calls_up_to for expiry in chain.expiries] == [None, None]
    assert "exercise_in_doubt" in codes(chain.quote_warnings[row_of(quotes, "call", 50, 4)])


def test_a_wrong_rate_is_suggested_where_the_model_misses_the_spreads():
    quotes = World(0.04, {365: 0.0}, {}).chain((76, 80, 84, 88, 98, 100, 102, 112, 116), (273,))
    assert pricing.chain(**quotes, fit="carry").warnings == []
    assert codes(pricing.chain(**quotes | {"rate": 0.01}, fit="carry").warnings) == ["poor_fit"]


@pytest.mark.parametrize("half", [0.0005, 0.01, 0.06])
def test_bids_and_asks_give_back_the_volatilities_that_made_them(half):
    worlds = [World(0.05, {400: 0.0}, {50: 0.8}, least_steps=600, extra_volatility=extra) for extra in (-half, half)]
    low, high = (world.chain((85, 100, 108), (91,)) for world in worlds)
    chain = pricing.chain(**low | {"bid": low["ask"] - 0.01, "ask": high["ask"] - 0.01}, fit="none")
    truth = np.array([smile(strike, 91) for strike in low["strike"]])
    assert chain.quotes["bid_volatility"] == pytest.approx(truth - half, abs=1.5e-4)
    assert chain.quotes["ask_volatility"] == pytest.approx(truth + half, abs=1.5e-4)
