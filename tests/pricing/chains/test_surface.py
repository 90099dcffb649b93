"""The arbitrage-free surface, held to markets that QuantLib and closed forms made."""

import json
import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import pricing
from pricing.chains import mixture
from tests.pricing.chains.quantlib_chain import World, smile
from tests.pricing.tables.files import RATE, black_scholes

WORLD = World(0.05, {400: 0.01}, {40: 1.0, 131: 1.0})
DAYS, STRIKES = (14, 30, 60, 120, 240), np.arange(75.0, 126.0, 2.5)
SAVED = Path(__file__).with_name("surface_version_1.json")


def noisy(quotes, seed=1):
    """With wider spreads, quoted to the cent, whose mids are off by up to most of the half spread."""
    mids = (quotes["bid"] + quotes["ask"]) / 2
    half = 0.015 + 0.01 * mids
    mids = mids + half * np.random.default_rng(seed).uniform(-0.8, 0.8, len(mids))
    return quotes | {
        "bid": np.maximum(np.floor(100 * (mids - half)), 0) / 100,
        "ask": np.ceil(100 * (mids + half)) / 100,
    }


def european(price, days, strikes, half=0.01):
    rows = list(product(days, strikes, (1, -1)))
    days, strike, sign = np.array(rows).T
    mids = np.array([price(sign, strike, days / 365) for days, strike, sign in rows])
    sides = {"bid": np.maximum(mids - half, 0), "ask": mids + half}
    market = {"spot": 100, "rate": RATE, "style": "european", "smile": "arbitrage_free"}
    return {"type": np.where(sign > 0, "call", "put"), "strike": strike, "expiry": days / 365, **sides, **market}


def flat(sign, strike, years):
    return black_scholes(sign, 100, strike, years, 0.3)[0]


def codes(owner):
    return [caution.code for caution in owner.warnings]


@pytest.fixture(scope="module")
def quotes():
    return noisy(WORLD.chain(STRIKES, DAYS))


@pytest.fixture(scope="module")
def chain(quotes):
    return pricing.chain(**quotes, smile="arbitrage_free")


@pytest.mark.parametrize(("kind", "strike", "days"), list(product(("put", "call"), (88.8, 101.3, 111), (21, 60, 180))))
def test_it_prices_what_was_not_quoted_as_quantlib_does(chain, kind, strike, days):
    answer = pricing.price(**chain.surface, type=kind, strike=strike, expiry=days / 365)
    expected = WORLD.value(kind, strike, days)
    # Half a quote's half spread.
    assert (answer.price, answer.warnings) == (pytest.approx(expected, abs=0.015 + 0.005 * expected), [])


def test_it_is_nearer_the_truth_than_the_mids_are(quotes, chain):
    truth = np.array(
        [smile(strike, 365 * years) for strike, years in zip(quotes["strike"], quotes["expiry"], strict=True)]
    )
    is_near = np.abs(np.log(quotes["strike"] / 100)) < 0.4 * np.sqrt(quotes["expiry"])
    errors = [np.abs(own.quotes["volatility"] - truth)[is_near].mean() for own in (chain, pricing.chain(**quotes))]
    assert errors[0] < min(0.002, 0.8 * errors[1])
    assert (chain.all_inside_spread, chain.warnings) == (1, [])


def test_no_butterfly_is_negative_between_or_beyond_the_quotes(chain):
    strikes, years = np.linspace(30, 220, 150), np.array([1, 14, 22, 41, 90, 240, 700])[:, None] / 365
    for kind in ("put", "call"):
        assert np.diff(pricing.price(**chain.surface, type=kind, strike=strikes, expiry=years).price, 2).min() > -1e-3


def test_quotes_that_hold_a_calendar_arbitrage_do_not_pass_it_on():
    def inverted(sign, strike, years):
        return black_scholes(sign, 100, strike, years, 0.3 if years < 0.09 or strike > 95 else 0.24)[0]

    chain = pricing.chain(**european(inverted, (30, 35, 90), range(80, 121, 2)) | {"style": "american", "fit": "none"})
    prices = pricing.price(
        **chain.surface, type="put", strike=np.arange(80, 100), expiry=np.array([[30], [35], [90]]) / 365
    )
    assert np.diff(prices.price, axis=0).min() > -0.01
    assert (chain.calendar_shortfall["amount"] < 0.01, "quotes_conflict" in codes(chain)) == (True, True)


def test_it_follows_a_w_shaped_smile():
    def up_or_down(sign, strike, years):
        return sum(black_scholes(sign, spot, strike, years, 0.25)[0] for spot in (91, 109)) / 2

    quotes = european(up_or_down, (7,), range(84, 118))
    chain = pricing.chain(**quotes)
    between = [
        pricing.price(**chain.surface, type="call", strike=k, expiry=7 / 365).price for k in (90.5, 100.5, 109.5)
    ]
    assert between == pytest.approx([up_or_down(1, k, 7 / 365) for k in (90.5, 100.5, 109.5)], abs=0.005)
    assert chain.all_inside_spread == 1


def test_the_surface_gives_each_model_price_alone_in_arrays_and_in_books(client, quotes, chain):
    rows = range(0, len(quotes["strike"]), 17)
    options = [{name: quotes[name].item(row) for name in ("type", "strike", "expiry")} for row in rows]
    expected, surface = (
        pytest.approx(chain.quotes["model_price"][rows], abs=1e-8),
        json.loads(json.dumps(chain.surface)),
    )
    assert [client.post("/price", json=surface | option).json()["price"] for option in options] == expected
    for path in ("/price/batch", "/greeks/batch"):
        answers = client.post(path, json={"defaults": surface, "options": options}).json()["results"]
        assert [answer["price"] for answer in answers] == expected
    table = "type,strike,expiry\n" + "".join("{type},{strike},{expiry}\n".format(**option) for option in options)
    files = {"file": table, "defaults": json.dumps(surface)}
    answers = client.post("/greeks/batch", files=files, headers={"accept": "application/json"}).json()["results"]
    assert [answer["price"] for answer in answers] == expected
    for path in ("/boundary", "/compare", "/policy-value"):
        assert client.post(path, json=surface | options[3]).status_code == 200


def test_a_volatility_or_a_price_displaces_it(client):
    contract = json.loads(SAVED.read_text()) | {"type": "put", "strike": 100, "expiry": "2027-04-06"}
    price = black_scholes(-1, 100, 100, 91 / 365, 0.5)[0]
    assert client.post("/price", json=contract | {"volatility": 0.5}).json()["price"] == pytest.approx(price)
    for path in ("/greeks", "/implied-volatility"):
        assert client.post(path, json=contract | {"price": price}).json()["volatility"] == pytest.approx(0.5)


def skewed(sign, strike, years):
    """What the saved surface was fitted to, on 2027-01-05, at 31, 91 and 182 days."""
    return black_scholes(sign, 100, strike, years, 0.3 - 0.2 * math.log(strike / 100))[0]


@pytest.mark.parametrize(("strike", "days"), [(90, 31), (103, 60), (112.5, 182)])
def test_a_surface_saved_as_version_1_still_opens(strike, days):
    saved = json.loads(SAVED.read_text())
    answer = pricing.price(**saved, type="call", strike=strike, expiry=np.datetime64("2027-01-05") + days)
    assert (saved["volatility_surface"]["version"], answer.warnings) == (1, [])
    assert answer.price == pytest.approx(skewed(1, strike, days / 365), abs=0.01)


def test_reading_far_outside_or_on_another_day_is_warned_of():
    saved = json.loads(SAVED.read_text()) | {"type": "put"}
    answer = pricing.price(**saved, strike=[100, 40, 100], expiry=[0.25, 0.25, 2])
    assert {row: own[0].code for row, own in answer.details["warnings"].items()} == dict.fromkeys(
        (1, 2), "outside_surface"
    )
    later = pricing.price(**saved | {"valuation_date": "2027-02-05"}, strike=90, expiry="2027-04-06")
    assert (later.price, codes(later)) == (
        pytest.approx(skewed(-1, 90, 60 / 365), abs=0.01),
        ["surface_of_another_day"],
    )


@pytest.mark.parametrize(
    ("damage", "field"),
    [
        (lambda surface: surface.update(version=2), "version"),
        (lambda surface: surface.pop("forwards"), ""),
        (lambda surface: surface["smiles"].reverse(), "smiles"),
        (lambda surface: surface.update(smiles=surface["smiles"] * 100), "smiles"),
        (lambda surface: surface["smiles"][1]["weights"].reverse(), "smiles.1.weights"),
        (lambda surface: surface["smiles"][0]["widths"].append("wide"), "smiles.0.widths"),
        (lambda surface: surface["smiles"][0]["centres"].pop(), "smiles.0"),
        (lambda surface: surface["forwards"].reverse(), "forwards"),
        (lambda surface: surface["smiles"][1].update(priced=[0, 0]), "smiles.1"),
        (lambda surface: surface["smiles"][2].update(surface["smiles"][0], time=0.5), "smiles.2"),
    ],
)
def test_a_damaged_surface_is_refused_by_name(client, damage, field):
    contract = json.loads(SAVED.read_text()) | {"type": "put", "strike": 100, "expiry": 0.25}
    damage(contract["volatility_surface"])
    response = client.post("/price", json=contract)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (
        422,
        f"volatility_surface.{field}".rstrip("."),
    )


@pytest.mark.parametrize(
    ("days", "strikes", "half", "said"),
    [
        ((30,), (95, 100, 105), 0.01, {"thin_smile", "one_expiry"}),
        ((30, 90), (100,), 0.01, {"thin_smile"}),
        ((30, 90), range(85, 116, 5), 0, {"no_spreads"}),
    ],
)
def test_a_thin_chain_is_fitted_and_says_what_it_lacks(days, strikes, half, said):
    chain = pricing.chain(**european(flat, days, strikes, half), fit="none")
    assert set(codes(chain)) == said
    for strike, years in product((90, 98, 112), (0.08, 0.2)):
        price = pricing.price(**chain.surface, type="put", strike=strike, expiry=years).price
        assert price == pytest.approx(flat(-1, strike, years), abs=0.02)


def test_a_stale_or_crossed_quote_drags_nothing_with_it():
    quotes = european(flat, (60,), range(80, 121, 2))
    quotes["bid"][11], quotes["ask"][11] = quotes["bid"][11] + 0.6, quotes["ask"][11] + 0.6
    quotes["bid"][30] += 1
    chain = pricing.chain(**quotes)
    assert chain.quotes["volatility"] == pytest.approx(0.3, abs=0.004)
    assert [chain.quote_warnings[row][-1].code for row in (11, 30)] == ["outside_spread", "crossed_quote"]


def test_with_nothing_to_fit_or_a_failed_solver_it_refuses(monkeypatch):
    quotes = european(flat, (30,), (95, 100, 105))
    with pytest.raises(pricing.InvalidRequest, match="no surface to fit"):
        pricing.chain(**quotes | {"bid": 0})
    monkeypatch.setattr(mixture, "_MOST_ITERATIONS", 1)
    with pytest.raises(pricing.NotConverged, match="smile"):
        pricing.chain(**quotes)


def test_futures_get_smiles_but_no_surface():
    def on_futures(sign, strike, years):
        return black_scholes(sign, (100 + 40 * years) * math.exp(-RATE * years), strike, years, 0.9 - 2 * years)[0]

    chain = pricing.chain(**european(on_futures, (73, 110), range(80, 141, 5)), cost_of_carry=0)
    assert (chain.surface, [own.volatility for own in chain.expiries]) == (
        None,
        pytest.approx([0.5, 0.9 - 220 / 365], abs=1e-3),
    )
