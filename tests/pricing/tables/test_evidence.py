"""What counts as evidence against a reading, and what in a desk's own book does not."""

import json
import math

import pytest

from pricing.errors import PricingError
from tests.pricing.tables.files import as_book, as_chain, as_csv, black_scholes, codes, quotes
from tests.pricing.tables.test_misreads import AT_25, DATED, MARKET, volatilities, worth

STRIKES = (95, 100, 105)
PUT = f"put,100,{worth(-1, 100)}"


def spread(sign, strike, days=73):
    return {"bid": worth(sign, strike, days) - 0.02, "ask": worth(sign, strike, days) + 0.02}


def cells(*arguments):
    return ",".join(map(str, spread(*arguments).values()))


@pytest.mark.parametrize(("rate", "paid", "sign"), [(0.06, 0.0, -1), (0.0, 0.08, 1), (0.14, 0.0, -1)])
def test_carry_does_not_set_us_apart_from_an_honest_vendor(rate, paid, sign):
    prices = {k: black_scholes(sign, 100 * math.exp(-paid), k, 1, 0.25, rate)[0] for k in (100, 100 + 5 * sign)}
    text = as_csv([{"strike": strike, "price": price, "iv": 0.25} for strike, price in prices.items()])
    rows = as_book(text, **MARKET, type="call" if sign > 0 else "put", expiry=1, rate=rate, dividend_yield=paid)
    assert [(row["volatility"], codes(row)) for row in rows] == [(AT_25, [])] * 2


@pytest.mark.parametrize("header", ["Imp Vol", "IVM", "ask_iv"])
def test_a_vendors_volatility_has_many_names(header):
    (row,) = as_book(f"type,strike,price,{header}\ncall,110,{worth(1, 110) / 100},25", **DATED)
    assert codes(row) == ["vendor_differs"]


@pytest.mark.parametrize(
    ("header", "own", "expected"),
    [
        ("volatility", "0.2", []),
        ("days", "4", []),
        ("symbol,hedge", "XYZ270319P00100000,XYZ270319C00105000", []),
        ("rolled_from", "XYZ270319P00095000", ["symbol_differs"]),
        ("ticker", "VOW3", []),
    ],
)
def test_a_desks_own_columns_refuse_nothing(header, own, expected):
    (row,) = as_book(f"type,strike,price,expiry,{header}\n{PUT},2027-03-19,{own}", **MARKET)
    assert (row["volatility"], codes(row)) == (AT_25, expected)


def test_an_index_leaves_the_clock_of_a_desks_other_rows_alone():
    text = f"ticker,expiry,type,strike,price\nXYZ,2027-03-20,put,100,{worth(-1, 100, 74)}\n"
    text += f"SPX,2027-01-15,put,100,{worth(-1, 100, 10 - 6.5 / 24)}"
    assert volatilities(as_book(text, **MARKET)) == [AT_25] * 2
    (row,) = as_book(f"ticker,expiry,type,strike,price\nSPX,0.2,{PUT}", spot=100)
    assert (row["volatility"], codes(row)) == (AT_25, [])


@pytest.mark.parametrize("words", ["PUT (XYZ) XYZ CORP MAR 19 27 $100 (100 SHS)", "XYZ $100 Put 3/19/2027"])
def test_a_description_names_the_side(words):
    text = f"Description,Strike,Price,Type\n{words},100,{worth(-1, 100)},Cash"
    assert volatilities(as_book(text, **DATED, type="put", columns={"type": None})) == [AT_25]
    assert "the words in 'Description'" in as_book(text, **DATED, type="call", columns={"type": None})[0]["error"]


@pytest.mark.parametrize("sign", [1, -1])
def test_two_bare_blocks_of_one_side_have_their_own_expiries(sign):
    lines = [f"2027-02-05,{k},{cells(sign, k, 31)},2027-03-19,{k},{cells(sign, k)}" for k in STRIKES]
    text = "\n".join(["Expiry,Strike,Bid,Ask,Expiry,Strike,Bid,Ask", *lines])
    assert volatilities(as_book(text, **MARKET)) == [AT_25] * 6


def test_put_options_above_bid_and_ask():
    lines = [f"{cells(-1, k)},{k},{cells(1, k)}" for k in STRIKES]
    text = "\n".join(["Put Options,,Strike,Call Options,\nBid,Ask,,Bid,Ask", *lines])
    assert volatilities(as_book(text, **DATED)) == [AT_25] * 6


@pytest.mark.parametrize("title", ["Date: 2027-01-05,Time: 13:00 GMT-5", "As of 13:00 GMT-5 on 5 January 2027"])
def test_a_time_apart_from_its_date_is_named(title):
    answer = as_chain(f"{title}\n{as_csv(quotes(), ['quote_date'])}", style="european")
    assert (codes(answer), "'13:00 gmt-5'" in answer["warnings"][0]["message"]) == (["unread_text"], True)


def test_tickers_with_their_market_after_them():
    text = f"underlying,type,strike,price\nAAPL US Equity,{PUT}\nMSFT US Equity,{PUT}"
    assert "'AAPL', 'MSFT' are all priced on one spot" in as_book(text, **DATED)[0]["warnings"]
    (row,) = as_book(f"underlying,type,strike,price\nSPX Index,{PUT}", spot=100, expiry=0.2)
    assert row["volatility"] == AT_25


def test_an_underlying_that_looks_adjusted_is_named():
    (row,) = as_book(f"symbol,type,strike,bid,ask\nXYZ1,put,100,{cells(-1, 100)}", **DATED)
    assert (row["volatility"], codes(row)) == (AT_25, ["adjusted_contract"])


@pytest.mark.parametrize(
    "payload",
    [
        {"data": [{"strike": k, "call": spread(1, k), "put": spread(-1, k)} for k in STRIKES]},
        {"data": [{"strikePrice": k, "CE": spread(1, k), "PE": spread(-1, k)} for k in STRIKES]},
        {f"XYZ270319{side}{1000 * k:08}": spread(sign, k) for k in STRIKES for side, sign in (("C", 1), ("P", -1))},
    ],
)
def test_nested_quotes_take_their_contracts_from_around_them(payload):
    assert volatilities(as_book(json.dumps(payload), **DATED)) == [AT_25] * 6


def test_nested_quotes_keep_their_underlying_and_style():
    puts = [{"details": {"strike_price": k, "exercise_style": "european"}, **spread(-1, k)} for k in STRIKES]
    text = json.dumps([{"symbol": name, "puts": puts} for name in ("AAA", "BBB")])
    market = {name: value for name, value in DATED.items() if name != "style"}
    with pytest.raises(PricingError, match="'AAA', 'BBB'"):
        as_chain(text, **market)
    (expiry,) = as_chain(text, **market, underlying="AAA")["expiries"]
    assert expiry["market"]["style"] == "european"


def test_a_root_is_held_to_its_own_rows_underlying():
    text = f"underlying,root,type,strike,price,spot\nAAA,AAA,{PUT},100\nBBB,BBB,{PUT},100\nBBB,BBB7,{PUT},100"
    assert codes(as_book(text, **DATED)[0]) == []
    assert "'AAA' have the root 'BBB'" in as_book(f"{text}\nAAA,BBB,{PUT},100", **DATED)[0]["warnings"]
