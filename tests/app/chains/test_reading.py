"""One made-up chain, in the layouts that vendors and brokers use."""

import io
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
import xlsxwriter

from pricing.books.pipeline import read_sheet
from pricing.chains.reading import read_chain
from pricing.errors import PricingError
from pricing.tables.formats.kinds import format_of
from pricing.tables.limits import Limits
from pricing.tables.sheet import ReadOptions

TODAY, EXPIRY = date(2027, 1, 5), date(2027, 3, 5)
AT_FOUR = datetime(2027, 1, 5, 16, tzinfo=timezone(timedelta(hours=-5)))
# The strike, the call's bid and ask, and the put's.
LINES = [(95, 8.1, 8.3, 1.1, 1.2), (100, 4.5, 4.7, 2.6, 2.7), (107.5, 1.2, 1.3, 6.8, 7.1)]
MARKET = {"spot": 101.5, "valuation_date": "2027-01-05"}


def beside(head, line, foot=""):
    rows = [line.format(k=k, k8=f"{int(k * 1000):08}", cb=cb, ca=ca, pb=pb, pa=pa) for k, cb, ca, pb, pa in LINES]
    return "\n".join([head, *rows, foot])


def below(head, line, foot=""):
    rows = [
        line.format(k=k, k8=f"{int(k * 1000):08}", mills=int(k * 1000), type=side, t=side[0].upper(), b=bid, a=ask)
        for k, *quotes in LINES
        for side, bid, ask in (("call", *quotes[:2]), ("put", *quotes[2:]))
    ]
    return "\n".join([head, *rows, foot])


def read(text, defaults=(), **options):
    body, options = text.encode() if isinstance(text, str) else text, ReadOptions(**options)
    return read_chain(read_sheet(body, format_of(body), options, Limits()), dict(defaults), options)


def workbook():
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"default_date_format": "yyyy-mm-dd"}) as book:
        page = book.add_worksheet()
        top = [["Spot", 101.5], ["As of", TODAY], ["Expiry", EXPIRY], ["Puts", None, None, None, "Calls"]]
        rows = [[pb, pa, "--" if k > 100 else 1, k, cb, ca, 2] for k, cb, ca, pb, pa in LINES]
        for number, row in enumerate([*top, ["Bid", "Ask", "Last", "Strike", "Bid", "Ask", "Last"], *rows]):
            page.write_row(number, 0, row)
    return sink.getvalue()


LAYOUTS = {
    "labelled title": (
        beside(
            '\nXyz Corp,Last: 101.5,Change:  -0.3\n"Date: January 5, 2027 at 4:00 p.m. EST",Bid: 101.4,Ask: 101.6\n'
            "Expiration Date,Calls,Last Sale,Bid,Ask,Volume,IV,Strike,Puts,Last Sale,Bid,Ask,Volume,IV",
            "Fri Mar 05 2027,XYZ270305C{k8},0,{cb},{ca},3,0.3,{k},XYZ270305P{k8},0,{pb},{pa},0,0.3",
        ),
        {},
        AT_FOUR,
    ),
    "month letters in symbols": (
        beside(
            "XYZ (XYZ CORP),101.5,-0.27,\nJan 05 2027 @ 16:00 ET,Bid,101.4,Ask,101.6,Vol,3382,\n"
            "Calls,Last Sale,Bid,Ask,Vol,Puts,Last Sale,Bid,Ask,Vol,",
            "27 Mar {k} (XYZ2705C{k}),0,{cb},{ca},19,27 Mar {k} (XYZ2705O{k}),0,{pb},{pa},0,",
        ),
        {},
        AT_FOUR,
    ),
    "brackets": (
        beside(
            "[QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], [C_BID], [C_ASK], [STRIKE], "
            "[P_BID], [P_ASK]",
            "2027-01-05 16:00, 2027-01-05, 101.5, 2027-03-05, 59, {cb}, {ca}, {k}, {pb}, {pa}",
        ),
        {},
        AT_FOUR,
    ),
    "camel case sides": (
        beside(
            "ticker,stkPx,expirDate,yte,strike,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,iRate,divRate,trade_date",
            "XYZ,101.5,2027-03-05,0.16,{k},{cb},1,{ca},{pb},1,{pa},0.04,0,2027-01-05",
        ),
        {},
        TODAY,
    ),
    "sections under a quote of the stock": (
        beside(
            "Stock quote and option quote for XYZ on 1/5/27 16:00:00\n\nUNDERLYING\nLAST,LX,Net Chng,BID,ASK\n"
            "101.5,Q,0,101.4,101.6\n\n5 MAR 27  (59)  100\n,,Impl Vol,BID,BX,ASK,Exp,Strike,BID,BX,ASK,Impl Vol,,",
            ",,30%,{cb},Q,{ca},5 MAR 27,{k},{pb},Q,{pa},--,,",
            "\n19 MAR 27  (73)  100\n,,Impl Vol,BID,BX,ASK,Exp,Strike,BID,BX,ASK,Impl Vol,,",
        ),
        {},
        AT_FOUR,
    ),
    "the year only in a heading": (
        beside(
            'Exp. Date,Last,Bid,Ask,Strike,Last.1,Bid.1,Ask.1\n"March 5, 2027",,,,,,,',
            "Mar 5,--,{cb},{ca},{k},--,{pb},{pa}",
        ),
        MARKET,
        TODAY,
    ),
    "puts first, unmarked": (
        beside("expiry;bid;ask;strike;bid;ask", "20270305;{pb};{pa};{k};{cb};{ca}").replace(".", ","),
        MARKET,
        TODAY,
    ),
    "suffixes": (
        beside("strike,bid_call,ask_call,Bid (Put),Ask (Put)", "{k},{cb},{ca},{pb},{pa}"),
        MARKET | {"expiry": "2027-03-05"},
        TODAY,
    ),
    "a footer": (
        below(
            'Strike,Bid,Mid,Ask,Latest,"Open Int",IV,Type,Time',
            "{k},{b},1,{a},1,5,30.1%,{type},12/15/26",
            '"Downloaded from a site as of 01-05-2027 03:00pm CST"',
        ),
        {"spot": 101.5, "expiry": "2027-03-05"},
        AT_FOUR,
    ),
    "strikes in thousandths": (
        below(
            "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility",
            "7,20270105,20270305,{t},{mills},{b},{a},0.3",
        ),
        {"spot": 101.5},
        TODAY,
    ),
    "two times of day": (
        below(
            "underlying_symbol,quote_date,expiration,strike,option_type,bid_1545,ask_1545,underlying_bid_1545,"
            "underlying_ask_1545,bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod",
            "XYZ,2027-01-05,2027-03-05,{k},{t},1,2,99,99.1,{b},{a},101.25,101.75",
        ),
        {},
        TODAY,
    ),
    "flattened JSON": (
        below(
            "details.contract_type,details.expiration_date,details.strike_price,last_quote.bid,last_quote.ask,"
            "underlying_asset.price,timestamp",
            "{type},2027-03-05,{k},{b},{a},101.5,1799182800000",
        ),
        {},
        AT_FOUR,
    ),
    "a type that is no side": (
        below("symbol,type,option_type,bid,ask", "XYZ270305{t}{k8},option,{type}s,{b},{a}"),
        MARKET,
        TODAY,
    ),
    "the stock's price under Price": (
        below("Symbol,Price,Type,Strike,Exp Date,Bid,Ask", "XYZ,101.5,{type},{k},2027-03-05,{b},{a}"),
        {"valuation_date": "2027-01-05"},
        TODAY,
    ),
    "the order of dates from the symbol": (
        below(
            "OptionSymbol,UnderlyingPrice,Expiration,DataDate,Bid,Ask",
            "XYZ270305{t}{k8},101.5,03/05/2027,01/05/2027,{b},{a}",
        ),
        {},
        TODAY,
    ),
    "dates under Calls and Puts": (
        beside("Calls,Bid,Ask,Root,Strike,Puts,Bid,Ask", '"Mar 05, 2027",{cb},{ca},XYZ,{k},"Mar 05, 2027",{pb},{pa}'),
        MARKET,
        TODAY,
    ),
    "a script's own names": (
        below(
            "side,K,option_expiry,bid,ask,stock_close_price,fetched_at",
            "{type},{k},2027-03-05,{b},{a},101.5,2027-01-05 21:00:00+00:00",
        ),
        {},
        AT_FOUR,
    ),
    "midnight in UTC": (
        below("date,spot,type,strike,expiry,bid,ask", "2027-01-05,101.5,{type},{k},2027-03-05T00:00:00.000Z,{b},{a}"),
        {},
        TODAY,
    ),
    "midnight in Paris": (
        below("type,strike,expiry,bid,ask", "{type},{k},2027-03-05T00:00+01:00,{b},{a}"),
        MARKET,
        TODAY,
    ),
    "midnight with no quote date": (
        below("type,strike,expiry,bid,ask", "{type},{k},2027-03-05T00:00Z,{b},{a}"),
        MARKET,
        TODAY,
    ),
    "a terminal's fields": (
        below(
            "OPT_PUT_CALL,OPT_STRIKE_PX,OPT_EXPIRE_DT,PX_BID,PX_ASK,OPT_UNDL_PX,eod_date",
            "{type},{k},2027-03-05,{b},{a},101.5,2027-01-05",
        ),
        {},
        TODAY,
    ),
    "the spot twice": (
        below(
            "type,strike,expiry,bid,ask,stockPrice,spotPrice,updated",
            "{type},{k},2027-03-05,{b},{a},101.5,101.5,1799182800",
        ),
        {},
        AT_FOUR,
    ),
    "three decimals after a comma": (
        below("type;strike;expiry;bid;ask", "{type};{k:.3f};2027-03-05;{b};{a}").replace(".", ","),
        MARKET,
        TODAY,
    ),
    "a quote date that only the expiry settles": (
        below("symbol,date,bid,ask", "XYZ270305{t}{k8},01/05/2027,{b},{a}"),
        {"spot": 101.5},
        TODAY,
    ),
    "a workbook": (workbook(), {}, TODAY),
    **{
        symbol: (below("Contract Name,Bid,Ask", symbol + ",{b},{a}"), MARKET, TODAY)
        for symbol in (
            "XYZ   270305{t}{k8}",
            "O:XYZ270305{t}{k8}",
            ".XYZ270305{t}{k}",
            "XYZ_030527{t}{k}",
            "XYZ 03/05/2027 {k} {t}",
            "XYZ 05MAR27 {k} {t}",
            "XYZ Mar 5 '27 ${k} {type}",
            "XYZ US 03/05/27 {t}{k} Equity",
            "XYZ|20270305|{k}{t}",
        )
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_quotes(layout):
    text, defaults, moment = LAYOUTS[layout]
    quotes = read(text, defaults)
    assert (quotes.faults, quotes.spot, quotes.valuation_date) == ({}, 101.5, moment)
    assert (quotes.is_call.tolist(), quotes.expiry.values, len(quotes.sheet)) == ([True, False] * 3, [EXPIRY], 6)
    assert quotes.strike.tolist() == [95, 95, 100, 100, 107.5, 107.5]
    assert np.stack([quotes.bid, quotes.ask], 1).ravel().tolist() == [quote for line in LINES for quote in line[1:]]


def test_it_says_what_it_read_and_keeps_the_other_columns():
    quotes = read(LAYOUTS["brackets"][0])
    assert (quotes.read_as["bid"], quotes.read_as["spot"]) == ("[C_BID]/[P_BID]", "[UNDERLYING_LAST]")
    assert quotes.sheet.names[quotes.columns["ask"]] == "ASK"
    assert "[DTE]" in quotes.sheet.names
    assert [caution.code for caution in quotes.sheet.cautions] == ["assumed_time_zone"]


HEAD = "ticker,date,spot,type,strike,expiry,bid,ask\n"


def days(*keys):
    return HEAD + "".join(below("", f"{key},{{type}},{{k}},2027-03-05,{{b}},{{a}}") for key in keys)


@pytest.mark.parametrize(
    ("keys", "field", "listed", "pick"),
    [
        (["A,2027-01-04,99", "A,2027-01-05,101"], "valuation_date", "2027-01-04, 2027-01-05", "2027-01-05"),
        (["A,2027-01-05,99", "B,2027-01-05,101"], "underlying", "'A', 'B'", "b"),
        (
            ["A,2027-01-05T15:00Z,99", "A,2027-01-05T16:00Z,101"],
            "valuation_date",
            "2027-01-05T10:00:00-05:00, 2027-01-05T11:00:00-05:00",
            "2027-01-05T16:00Z",
        ),
    ],
)
def test_several_chains_are_listed_until_one_is_picked(keys, field, listed, pick):
    with pytest.raises(PricingError, match=f"^{field}: .*{listed}"):
        read(days(*keys))
    quotes = read(days(*keys), {field: pick})
    assert (len(quotes), len(quotes.sheet), quotes.spot) == (6, 6, 101)
    with pytest.raises(PricingError, match=listed):
        read(days(*keys), {field: "2027-01-06"})


def test_a_default_beats_the_file_and_says_so():
    quotes = read(days("A,2027-01-04,99"), MARKET)
    assert (quotes.spot, quotes.valuation_date) == (101.5, TODAY)
    assert [caution.code for caution in quotes.sheet.cautions] == ["file_overridden"] * 2


def test_a_bad_row_has_its_own_fault_and_a_missing_quote_has_none():
    rows = ["call,95,2027-03-05,--,0.1", "both,95,2027-03-05,1,2", "put,,2027-03-05,1,2", "put,90,soon,1,2"]
    quotes = read("\n".join(["type,strike,expiry,bid,ask", *rows, "put,80,2027-03-05,x,2"]), MARKET)
    assert {row: fault.field for row, fault in quotes.faults.items()} == {1: "type", 2: "strike", 3: "expiry", 4: "bid"}
    assert (np.isnan(quotes.bid[0]), quotes.ask[0]) == (True, 0.1)


def test_an_adjusted_contract_is_not_taken_for_a_plain_one():
    quotes = read("symbol,bid,ask\nXYZ270305C00095000,8,9\nXYZ1270305C00090000,1,2", MARKET)
    assert list(quotes.faults) == [1]


def test_columns_picks_a_lone_price_on_both_sides():
    text = beside("strike,C_BID,C_ASK,P_BID,P_ASK", "{k},{cb},{ca},{pb},{pa}")
    quotes = read(text, MARKET | {"expiry": 0.25}, columns={"price": "C_ASK"})
    assert (quotes.has_spread, quotes.bid.tolist()[:2], quotes.expiry.values) == (False, [8.3, 1.2], [0.25])


@pytest.mark.parametrize(
    ("text", "defaults", "words"),
    [
        (LAYOUTS["suffixes"][0], MARKET, "expiry: has no column"),
        (LAYOUTS["a type that is no side"][0], {"spot": 100}, "valuation_date: is not in the file"),
        (LAYOUTS["a type that is no side"][0], {"valuation_date": "2027-01-05"}, "spot: has no column"),
        (days("A,01/02/2027,99"), {}, "date_order"),
        ("expiry,bid,ask,strike,bid,ask\n1,1,2,100,3,4", MARKET, "call_bid"),
        (HEAD, MARKET, "no quotes"),
        (
            "type,strike,expiry,bid,ask,last_trade_time\nput,9,2027-03-05,1,2,2027-01-05 10:00",
            {"spot": 9},
            "2027-01-05",
        ),
    ],
    ids=range(7),
)
def test_what_cannot_be_settled_is_refused_with_the_mend(text, defaults, words):
    with pytest.raises(PricingError, match=words):
        read(text, defaults)
