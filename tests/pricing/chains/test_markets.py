"""Chains on markets other than a plain stock's, and on wrong ones. QuantLib makes the quotes."""

import json

import numpy as np
import pytest

import pricing
from pricing.batch.tasks import PRICE
from pricing.chains import fit
from pricing.chains.pipeline import OpenChain
from pricing.errors import InvalidRequest
from pricing.requests.defaults import job_for
from pricing.tables.formats.kinds import Format
from pricing.tables.limits import Limits
from tests.pricing.chains.quantlib_chain import World, smile
from tests.pricing.chains.test_chain import changed, codes, only, row_of

PLAIN = World(0.04, {365: 0.0}, {})
FUTURES = {30: 97.0, 91: 108.0, 182: 103.0}


def joined(*chains):
    return {
        name: np.concatenate([chain[name] for chain in chains]) if isinstance(own, np.ndarray) else own
        for name, own in chains[0].items()
    }


def on_futures(style):
    world = World(0.08, {365: 0.08}, {}, style)
    chains = [world.chain((70, 94, 98, 102, 106, 110), (days,), future) for days, future in FUTURES.items()]
    return joined(*chains) | {"spot": 100.0, "style": style, "cost_of_carry": 0}


def answer_to(body, kind, **defaults):
    parameters = [(name, str(value)) for name, value in defaults.items()]
    priced = OpenChain(body.encode(), kind, Format.JSON, parameters, Limits()).price(None, lambda rows: None)
    return json.loads(b"".join(priced.parts))


def as_json(quotes, **defaults):
    names = ("type", "strike", "expiry", "bid", "ask")
    cells = zip(*(quotes[name].tolist() for name in names), strict=True)
    defaults |= {name: own for name, own in quotes.items() if name not in (*names, "dividends")}
    rows = [dict(zip(names, row, strict=True)) for row in cells]
    return answer_to(json.dumps({"defaults": defaults, "quotes": rows}), Format.JSON)


def assert_markets_give_model_prices(answer):
    markets = {expiry["expiry"]: expiry["market"] for expiry in answer["expiries"]}
    for quote in answer["quotes"]:
        fields = markets[quote["expiry"]] | {name: quote[name] for name in ("type", "strike", "volatility")}
        job_for(PRICE, fields)
        alone = pricing.greeks(**{name: own for name, own in fields.items() if name != "calendar"})
        assert (quote["model_price"], quote["rho"]) == pytest.approx((alone.price, alone.rho), abs=1e-5)


@pytest.mark.parametrize("extra_volatility", [0.75, 1.75])
@pytest.mark.parametrize("borrow", [{3: 3.8, 10: 5.2}, {10: 4.0}, {10: 8.0, 30: 4.0, 60: 1.5}])
def test_a_borrow_of_several_hundred_percent_is_found(borrow, extra_volatility):
    world = World(0.05, borrow, {}, least_steps=400, extra_volatility=extra_volatility)
    quotes = world.chain((75, 80, 85, 90, 95, 100, 105, 110), borrow)
    answer = as_json(quotes)
    expected = [world.average_borrow(days) for days in borrow]
    assert [expiry["dividend_yield"] for expiry in answer["expiries"]] == pytest.approx(expected, abs=0.01)
    assert {warning["code"] for warning in answer["warnings"]} - {"spot_not_fitted"} == {"large_yield"}
    assert_markets_give_model_prices(answer)


def test_a_spot_that_no_yield_explains_is_pointed_out():
    chain = pricing.chain(**PLAIN.chain((98, 100, 102), (7,)) | {"spot": 130.0, "style": "european"}, fit="carry")
    assert chain.expiries[0].dividend_yield == pytest.approx(10, abs=1e-5)
    assert "yield_at_limit" in codes(chain.warnings)


@pytest.mark.parametrize("style", ["american", "european"])
def test_each_expiry_finds_its_own_future(style):
    answer = as_json(on_futures(style))
    assert [expiry["forward"] for expiry in answer["expiries"]] == pytest.approx(list(FUTURES.values()), abs=2e-3)
    assert (answer["inside_spread"], answer["warnings"]) == (1, [])
    assert answer["expiries"][0]["exercise_calls_up_to"] == (70 if style == "american" else None)
    for quote in answer["quotes"]:
        if quote["strike"] > 70:
            assert quote["volatility"] == pytest.approx(smile(quote["strike"], 365 * quote["expiry"]), abs=3e-4)
    assert_markets_give_model_prices(answer)


def test_a_future_without_pairs_is_said_to_be_a_guess():
    quotes = on_futures("european")
    chain = pricing.chain(**only(quotes, (quotes["expiry"] != 91 / 365) | (quotes["type"] == "call")))
    assert 97 < chain.expiries[1].forward < 103
    assert "the future there is a guess" in chain.warnings[0].message


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"dividend_yield": 0.01}, "cost_of_carry"),
        ({"cost_of_carry": 0.02}, "cost_of_carry"),
        ({"dividends": [(0.1, 1.0)]}, "dividends"),
    ],
)
def test_what_cannot_stand_beside_a_future_is_refused(terms, field):
    quote = {"type": "put", "strike": 100, "expiry": 0.5, "bid": 4, "ask": 5, "spot": 100, "rate": 0.03}
    with pytest.raises(InvalidRequest) as refusal:
        pricing.chain(**quote | {"cost_of_carry": 0} | terms)
    assert refusal.value.field == field


def test_no_put_is_exercised_on_the_eve_of_a_missing_dividend():
    world = World(0.05, {365: 0.0}, {1: 1.0})
    near = world.chain((*np.arange(94, 103, 0.5), 130), (4, 8))
    quotes = joined(near, world.chain((98, 100, 102, 130), (30, 60)))
    chain = pricing.chain(**quotes | {"dividends": None})
    # The last expiry has too few quotes to fit poorly by itself.
    assert "poor_fit" in codes(chain.warnings)
    assert not chain.quotes["exercise_today"].any()
    assert "exercise_in_doubt" in codes(chain.quote_warnings[row_of(quotes, "put", 130, 60)])


def test_a_poor_fit_far_out_leaves_the_nearer_advice():
    strikes = (76, 80, 84, 88, 96, 98, 100, 102, 104, 112, 116, 160)
    quotes = joined(PLAIN.chain(strikes, (30,)), World(0.08, {365: 0.0}, {}).chain(strikes, (273,)))
    near, far = pricing.chain(**quotes, fit="carry").expiries
    assert (near.exercise_puts_from, far.exercise_puts_from) == (116, None)


@pytest.mark.parametrize("digits", [2, 12])
@pytest.mark.parametrize("scale", [0.01, 100])
def test_the_score_does_not_depend_on_the_unit_of_money(scale, digits):
    quotes = PLAIN.chain(range(84, 118, 2), (91,)) | {"rate": 0.03}
    quotes |= {side: quotes[side].round(digits) for side in ("bid", "ask")}
    scaled = quotes | {name: scale * quotes[name] for name in ("spot", "strike", "bid", "ask")}
    assert 0 < pricing.chain(**scaled).inside_spread == pricing.chain(**quotes).inside_spread < 1


@pytest.mark.parametrize("style", ["american", "european"])
@pytest.mark.parametrize("side", ["bid", "ask"])
def test_each_side_has_its_own_volatility_in_the_chains_style(side, style):
    quotes = World(0.08, {365: 0.0}, {}, style).chain((96, 100, 104), (182,))
    shift = {"bid": 0.01, "ask": -0.01}[side]
    chain = pricing.chain(**quotes | {side: quotes[side] + shift}, style=style, fit="none")
    expected = [smile(strike, 182) for strike in quotes["strike"]]
    assert chain.quotes[f"{side}_volatility"] == pytest.approx(expected, abs=2e-4)


def test_desk_units_follow_the_day_count():
    quotes = PLAIN.chain((96, 100, 104), (91,))
    raw, desk = as_json(quotes)["quotes"][2], as_json(quotes, units="desk", day_count="act/360")["quotes"][2]
    assert (desk["vega"], desk["theta"]) == pytest.approx((raw["vega"] / 100, raw["theta"] / 360))


def test_a_last_price_from_an_earlier_day_sets_no_volatility():
    lines = ["type,strike,expiry,lastPrice,lastTradeDate"]
    for strike, error, day in ((102, 0, "01-04"), (104, 1, "01-01"), (106, 0, "01-04")):
        lines.append(f"call,{strike},2027-04-20,{PLAIN.value('call', strike, 106) + error:.2f},2027-{day}")
    market = {"spot": 100, "rate": 0.04, "valuation_date": "2027-01-04", "calendar": "none", "day_count": "act/360"}
    answer = answer_to("\n".join(lines), Format.CSV, **market)
    stale = answer["quotes"][1]
    assert answer["expiries"][0]["years"] == pytest.approx(106 / 360)
    assert "stale_quote" in [warning["code"] for warning in stale["warnings"]]
    assert stale["volatility"] == pytest.approx(smile(104, 106) * (360 / 365) ** 0.5, abs=1e-3)


def test_american_slopes_settle_a_long_expiry_in_few_rounds(monkeypatch):
    quotes = World(0.1, {365: 0.0}, {}).chain((100, 105, 110, 115), (730,))
    monkeypatch.setattr(fit, "_MOST_ROUNDS", 6)
    chain = pricing.chain(**quotes, fit="carry")
    assert (chain.expiries[0].dividend_yield, chain.warnings) == (pytest.approx(0, abs=3e-4), [])
    monkeypatch.setattr(fit, "_MOST_ROUNDS", 2)
    assert "fit_not_converged" in codes(pricing.chain(**quotes, fit="carry").warnings)


def test_a_bid_above_the_payoff_is_better_sold():
    quotes = PLAIN.chain((96, 100, 104, 140, 150), (91,))
    bid_up, other = (row_of(quotes, "put", strike, 91) for strike in (140, 150))
    chain = pricing.chain(**changed(quotes, (bid_up, {"bid": 40.02, "ask": 40.1})))
    assert chain.quotes["exercise_today"][[bid_up, other]].tolist() == [1, 1]
    assert ["sell_instead" in codes(chain.quote_warnings[row]) for row in (bid_up, other)] == [True, False]


def test_a_dividend_that_the_quotes_do_not_show_is_doubted():
    quotes = World(0.04, {365: 0.02}, {}).chain((96, 100, 104), (14, 30, 60, 91, 120))
    (warning,) = pricing.chain(**quotes | {"dividends": [(45 / 365, 0.6)]}).warnings
    assert warning.code == "doubtful_dividend"
