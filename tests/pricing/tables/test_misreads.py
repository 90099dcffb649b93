"""Layouts that can be read in more than one way, each held to the right value."""

import io
import json
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pricing.errors import PricingError
from pricing.tables.cells.dates import read_date, read_stamp
from tests.pricing.tables.files import as_book, as_chain, as_csv, black_scholes, codes, quotes

MARKET = {"spot": 100, "valuation_date": "2027-01-05", "style": "european"}
DATED = MARKET | {"expiry": "2027-03-19"}
AT_25 = pytest.approx(0.25, abs=1e-4)


def worth(sign, strike, days=73, spot=100):
    return round(black_scholes(sign, spot, strike, days / 365, 0.25)[0], 5)


def volatilities(rows):
    return [row["volatility"] for row in rows]


@pytest.mark.parametrize("title", ["", "Calls,,,,Calls,,,\n", "Calls,,,,Puts,,,\n"])
def test_two_blocks_of_calls_are_calls(title):
    lines = [
        f"{k},XYZ 2/5/27 C{k},{worth(1, k, 31)},{worth(1, k, 31)},{k},XYZ 3/19/27 C{k},{worth(1, k)},{worth(1, k)}\n"
        for k in (95, 100)
    ]
    short = f"105,XYZ 2/5/27 C105,{worth(1, 105, 31)},{worth(1, 105, 31)},,,,"
    rows = as_book(f"{title}Strike,Ticker,Bid,Ask,Strike,Ticker,Bid,Ask\n{''.join(lines)}{short}", **MARKET)
    assert ([row["type"] for row in rows], volatilities(rows)) == (["call"] * 5, [AT_25] * 5)


def test_three_blocks_take_their_expiries_from_their_own_headings():
    lines = [",".join(f"{k},{worth(-1, k, days)},{worth(-1, k, days)}" for days in (31, 73, 101)) for k in (95, 100)]
    headings = "5-Feb-27 (31d),,,19-Mar-27 (73d),,,16-Apr-27 (101d),,"
    header = ",".join(["Strike,Bid,Ask"] * 3)
    rows = as_book("\n".join([header, headings, *lines]), **MARKET)
    assert ([row["type"] for row in rows], volatilities(rows)) == (["put"] * 6, [AT_25] * 6)
    with pytest.raises(PricingError, match="several blocks of puts"):
        as_book("\n".join([header, *lines]), **DATED)


@pytest.mark.parametrize(
    "header", ["Puts,,Strike,Calls,\nBid,Ask,,Bid,Ask", "Puts,Puts,,Calls,Calls\nBid,Ask,Strike,Bid,Ask"]
)
def test_a_header_of_two_rows(header):
    lines = [
        f"{worth(-1, k) - 0.1},{worth(-1, k) + 0.1},{k},{worth(1, k) - 0.1},{worth(1, k) + 0.1}" for k in (95, 100)
    ]
    rows = as_book("\n".join([header, *lines]), **DATED)
    assert ([row["type"] for row in rows], volatilities(rows)) == (["call", "put"] * 2, [AT_25] * 4)


def test_an_accounts_type_is_not_the_options():
    text = f"Symbol,Last Price,Type\n-XYZ270319P100,{worth(-1, 100)},Margin"
    assert (
        volatilities(as_book(text, **MARKET))
        == volatilities(as_book(text, **MARKET, columns={"type": None}))
        == [AT_25]
    )
    (row,) = as_book(text, **MARKET, type="call", columns={"type": None})
    assert (row["volatility"], "the default type disagrees with the symbol in 'Symbol'" in row["error"]) == (None, True)


@pytest.mark.parametrize(("field", "cell"), [("type", "put"), ("strike", 86), ("expiration", "2027-02-04")])
def test_a_row_that_contradicts_its_symbol_is_that_rows_error(field, cell):
    first, *rest = quotes()
    wrong, *others = as_book(as_csv([first | {field: cell}, *rest]), style="european")
    assert (f"from '{field}' disagrees with the symbol" in wrong["error"], any(row["error"] for row in others)) == (
        True,
        False,
    )


def test_a_wrong_date_order_is_caught_by_the_symbol():
    text = f"symbol,type,strike,expiry,price\nXYZ270205P00100000,put,100,02/05/2027,{worth(-1, 100, 31)}"
    assert volatilities(as_book(text, **MARKET, date_order="mdy")) == [AT_25]
    assert "disagrees" in as_book(text, **MARKET, date_order="dmy")[0]["error"]


@pytest.mark.parametrize("symbol", ["XYZ270320P00100000", "XYZ 19/03/2027 100 P"])
def test_a_saturday_or_a_day_first_symbol_is_no_contradiction(symbol):
    text = f"symbol,type,strike,expiry,price\n{symbol},put,100,2027-03-19,{worth(-1, 100)}"
    assert volatilities(as_book(text, **MARKET)) == [AT_25]


def test_a_premium_for_a_whole_contract_gives_way_to_the_price():
    lines = [f"{side},{worth(sign, 100)}s,{50 * worth(sign, 100)},100" for side, sign in (("Call", 1), ("Put", -1))]
    text = "\n".join(["Type,Last,Premium,Strike", *lines])
    rows = as_book(text, **DATED)
    assert (volatilities(rows), "'Premium' is 50 times 'Last'" in rows[0]["warnings"]) == ([AT_25] * 2, True)
    assert "price_scale" in codes(as_book(text, **DATED, columns={"price": "Premium"})[0])


def test_prices_in_coins_are_named():
    text = f"instrument_name,underlying_price,mark_price,mark_iv\nBTC-19MAR27-110-C,100,{worth(1, 110) / 100},25"
    assert "units" in (warnings := as_book(text, **MARKET)[0]["warnings"])
    assert "'mark_iv' has 25%" in warnings
    coins = [row | {side: row[side] / 5e4 for side in ("bid", "ask")} for row in quotes(5e4)]
    with pytest.raises(PricingError, match="units of the underlying"):
        as_chain(as_csv(coins))


def test_several_underlyings_on_one_spot_are_named():
    text = "symbol,bid,ask\nAAA270319P00018000,1.0,1.1\nBBB270319P00009000,0.9,1.0"
    assert "'AAA', 'BBB' are all priced on one spot" in as_book(text, **MARKET)[0]["warnings"]
    with pytest.raises(PricingError, match="'AAA', 'BBB' each need their own"):
        as_book(text, valuation_date="2027-01-05")


def test_a_letter_after_the_strike_is_the_side():
    text = f"Strike,Price\n100.00C,{worth(1, 100)}\n100.00P,{worth(-1, 100)}"
    assert volatilities(as_book(text, **DATED)) == [AT_25] * 2
    assert "the letter in 'Strike'" in as_book("Strike,Price,Type\n100C,4,Put", **DATED)[0]["error"]


def titled(time):
    return f"XYZ Corp,Last: 100\nDate: 5 January 2027 at {time}\n" + as_csv(
        quotes(), ["quote_date", "underlying_price"]
    )


@pytest.mark.parametrize(
    "time",
    [
        *("13:00 GMT-5", "19:00 UTC+01:00", "23:30 GMT+5:30", "13:00-05", "19:00 CET", "1 p.m. Eastern Time"),
        *("19:00 (Europe/Berlin)", "13:00,GMT-5", "13:00 GMT-0500 (Eastern Standard Time)"),
    ],
)
def test_a_titles_time_zone_is_read(time):
    answer = as_chain(titled(time), style="european")
    assert (answer["valuation_date"], answer["warnings"]) == ("2027-01-05T13:00:00-05:00", [])


@pytest.mark.parametrize("time", ["13:00 Sydney", "13:00 XYZ", "13:00 GMT +4 hours", "13h00", "13:00 GMT-4 (CET)"])
def test_text_after_a_time_is_never_dropped(time):
    try:
        assert "unread_text" in codes(as_chain(titled(time)))
    except PricingError as error:
        assert error.field == "valuation_date"  # noqa: PT017


def test_two_digit_years_are_near_the_listed_era():
    assert [read_date(text, None).year for text in ("17-Dec-99", "17-Dec-27")] == [1999, 2027]
    with pytest.raises(ValueError, match="not a date"):
        read_stamp("2027-03-19" + " " * 80 + "soon", None)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo", "UTC"])
def test_midnight_in_parquet_names_its_own_day(zone):
    def midnights(name):
        days = [datetime.combine(row[name], datetime.min.time(), ZoneInfo(zone)) for row in rows]
        return pa.array(days, pa.timestamp("ns", zone))

    def parquet(**columns):
        sink = io.BytesIO()
        pq.write_table(pa.table(columns), sink)
        return sink.getvalue()

    rows = quotes()
    own = {name: [row[name] for row in rows] for name in ("type", "strike", "bid", "ask")}
    download = parquet(**own, expiration=midnights("expiration"), quote_date=midnights("quote_date"))
    answer = as_chain(download, spot=100, style="european")
    assert (answer["valuation_date"], answer["expiries"][0]["expiry"]) == ("2027-01-05", "2027-02-05")
    expected = pytest.approx([row["iv"] for row in rows], abs=1e-3)
    assert volatilities(as_book(download, spot=100, style="european")) == expected
    prices = [(row["bid"] + row["ask"]) / 2 for row in rows]
    book = parquet(type=own["type"], strike=own["strike"], price=prices, expiry=midnights("expiration"))
    assert volatilities(as_book(book, **MARKET, calendar="XNYS")) == pytest.approx(
        [row["iv"] for row in rows], abs=1e-3
    )


def index_file(*roots):
    lines = []
    for root, days in roots:
        for strike in (98, 100, 102):
            for sign, side in ((1, "C"), (-1, "P")):
                price = worth(sign, strike, days)
                lines.append(f"{root}270115{side}{1000 * strike:08},{price - 0.01},{price + 0.01}")
    return "\n".join(["symbol,bid,ask", *lines])


def test_an_indexs_roots_settle_at_their_own_times():
    text, market = index_file(("SPX", 10 - 6.5 / 24), ("SPXW", 10)), {"spot": 100, "valuation_date": "2027-01-05"}
    answer = as_chain(text, **market)
    assert (answer["underlying"], answer["warnings"]) == ("SPX", [])
    assert [(own["root"], own["expiry"], own["market"]["style"], own["volatility"]) for own in answer["expiries"]] == [
        ("SPX", "2027-01-15T09:30:00-05:00", "european", AT_25),
        ("SPXW", "2027-01-15", "european", AT_25),
    ]
    assert [quote["root"] for quote in answer["quotes"]] == ["SPX"] * 6 + ["SPXW"] * 6
    assert [own["root"] for own in as_chain(text, **market, underlying="spxw")["expiries"]] == ["SPXW"]
    rows = as_book(text, **market)
    assert (volatilities(rows), {row["method"] for row in rows}) == ([AT_25] * 12, {"black_scholes"})
    assert codes(as_book(text, **market, calendar="none")[0]) == ["settles_at_open"]
    assert codes(as_book(text, **market, style="american")[0]) == ["style_differs"]
    assert "european_quotes" in codes(as_chain(text, **market, style="american"))


def test_a_chain_marked_european_is_priced_so():
    answer = as_chain(as_csv([row | {"style": "E"} for row in quotes()]))
    assert (answer["warnings"], answer["expiries"][0]["market"]["style"]) == ([], "european")


def test_vix_has_a_future_for_each_expiry():
    answer = as_chain(as_csv(quotes(root="VIX", days=(15, 43)), ["iv", "delta"]))
    assert [own["market"]["cost_of_carry"] for own in answer["expiries"]] == [0, 0]


def test_an_adjusted_root_is_caught_alone_and_in_books_but_a_mini_is_not():
    adjusted = as_csv(quotes(root="XYZ1"))
    with pytest.raises(PricingError, match=r"adjusted contract \('XYZ1'\)"):
        as_chain(adjusted)
    assert all("adjusted contract" in row["error"] for row in as_book(adjusted))
    mini = as_chain(as_csv(quotes(root="XYZ7")), style="european")
    assert (mini["underlying"], any(quote["error"] for quote in mini["quotes"])) == ("XYZ", False)


@pytest.mark.parametrize("name", ["BRK.B", "brk/b", "BRK-B"])
def test_a_share_class_finds_its_root(name):
    answer = as_chain(as_csv(quotes(root="BRKB") + quotes(50, root="ABC")), underlying=name)
    assert (answer["underlying"], answer["spot"], len(answer["quotes"])) == ("BRKB", 100, 28)


def test_a_brokers_nested_json_is_a_table():
    payload = {"symbol": "XYZ", "interestRate": 4.0, "underlyingPrice": 100, "volatility": 29.0}
    for row in quotes():
        option = {
            "bid": row["bid"],
            "ask": row["ask"],
            "strikePrice": row["strike"],
            "volatility": 100 * row["iv"],
            "delta": "NaN",
            "quoteTimeInLong": 1799182800000,
        }
        by_date = payload.setdefault(f"{row['type']}ExpDateMap", {})
        by_date.setdefault(f"{row['expiration']}:{row['dte']}", {})[str(row["strike"])] = [option]
    expected = pytest.approx([row["iv"] for row in quotes()[::2] + quotes()[1::2]], abs=1e-3)
    answer = as_chain(json.dumps(payload), style="european")
    assert ([quote["volatility"] for quote in answer["quotes"]], answer["warnings"]) == (expected, [])
    assert volatilities(as_book(json.dumps(payload), style="european")) == expected


def test_a_last_trade_after_the_valuation_date_is_named():
    text = as_csv(
        [row | {"last_trade_date": date(2027, 1, 5)} for row in quotes()], ["quote_date", "dte", "iv", "delta"]
    )
    assert codes(as_chain(text, valuation_date="2027-01-05", style="european")) == []
    assert "date_differs" in codes(as_chain(text, valuation_date="2026-12-30", style="european"))
