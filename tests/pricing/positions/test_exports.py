"""One made-up portfolio in the layouts that brokers use."""

import csv
import io

import pandas as pd
import pytest
import xlsxwriter

import pricing

DEFAULTS = {"rate": 0.04, "valuation_date": "2027-01-05"}
HELD = [("XYZ", "stock", None, None, 1200, 50), ("XYZ", "put", 47.5, "2027-02-19", -3, 1.25)]
HEADER = "Symbol,Quantity,Price,Value\n"
STOCK, PUT = 'XYZ,"1,200",50,60000\n', "XYZ270219P00047500,-3,1.25,-375\n"
LAYOUTS = {
    "plain": HEADER + STOCK + PUT,
    "no signs but the value's": HEADER + STOCK + PUT.replace("-3,", "3,"),
    "no prices but the values": "Symbol,Qty,Market Value\nXYZ,1200,60000\nXYZ270219P00047500,(3),($375.00)",
    "the mark beats the mid": "Symbol,Qty,Mark,Bid,Ask\nXYZ,1200,50,49,50\nXYZ270219P00047500,-3,1.25,1.2,1.4",
    "a side": "Ticker;Side;Qty;Mark\nXYZ;Long;1200;50,00\nXYZ 02/19/2027 47.50 P;Short;3;1,25",
    "bid and ask beat the last": "Symbol,Qty #,Last,Bid,Ask\nXYZ,1200,49,49.9,50.1\n"
    "XYZ Feb 19 '27 $47.50 Put,-3,2,1.2,1.3",
    "an account's type": (
        "Symbol,Description,Quantity,Last Price,Current Value,Type\nXYZ,XYZ INC,1200,$50.00,$60000,Cash\n"
        " -XYZ270219P47.5,XYZ FEB 19 2027 $47.5 PUT,-3,$1.25,($375),Margin\n\n"
        '"Date downloaded 01/05/2027 4:00 PM ET"\n"Prices may be delayed by 15 minutes."'
    ),
    "letters for months": (
        "COB Date,Symbol,Security Description,Quantity,Price ($)\n1/5/2027,XYZ,XYZ INC,1200,50\n"
        "1/5/2027,XYZ#N1927D475000,PUT XYZ 47.50 EXP 02-19-27,(3),1.25"
    ),
    "groups under a ticker": (
        "Instrument,Qty,Days,Trade Price,Mark\nXYZ,,,,\nXYZ HOLDINGS INC COM,+1200,,40,50\n"
        '100 FEB 27 47.5 PUT,-3,45,2,1.25\nSubtotals:,,,,\nOVERALL P/L YTD,"$1,000.00"\nBP ADJUSTMENT,5,,,'
    ),
    "columns, lots and a trailer": (
        "BOS,POST\nAssetClass,Symbol,UnderlyingSymbol,Strike,Expiry,Put/Call,Multiplier,Position,MarkPrice,"
        "LevelOfDetail\nSTK,XYZ,,,,,1,1200,50,SUMMARY\nSTK,XYZ,,,,,1,1200,50,LOT\n"
        "OPT,XYZ   270219P00047500,XYZ,47.5,20270219,P,100,-3,1.25,SUMMARY\nEOS,POST,2"
    ),
    "our own names": "underlying,type,strike,expiry,quantity,price\nXYZ,stock,,,1200,50\n"
    "XYZ,put,47.5,2027-02-19,-3,1.25",
    "a stock's spot": "underlying,type,strike,expiry,quantity,spot,price\nXYZ,stock,,,1200,50,\n"
    "XYZ,put,47.5,2027-02-19,-3,50,1.25",
    "closing prices": "Financial Instrument,Position,Last\nXYZ NYSE,1200,C50.00\nXYZ Feb19'27 47.5 PUT,-3,C1.25",
    "a name for a symbol": "Name,Symbol,Shares,Price\nXyz,xyz,1200,$50\nXYZ $47.5 Put 2/19/2027,,-3,$1.25",
    "a heading for shorts": "Symbol,Qty,Price\nLong positions,,\nXYZ,1200,50\nShort,,\nXYZ270219P00047500,3,1.25",
    "a header for each section": f"{HEADER}{STOCK}Options\nMark,Qty,Ticker\n1.25,-3,XYZ270219P00047500",
    "a fuller header further down": (
        "Symbol,Qty,Mark\nXYZ,1200,50\n\nOptions\nSymbol,Description,Expiry,Strike,Type,Qty,Mark,Mark Value\n"
        "XYZ,,19 FEB 27,47.5,PUT,-3,1.25,($375.00)"
    ),
    "sections and subtotals": (
        f"{HEADER}Equities,,,\n{STOCK}Total Equities,1200,,60000\nOptions,,,\n{HEADER}{PUT}Account Total,,,59625"
    ),
}


@pytest.fixture
def read(tmp_path):
    def risk(text, **more):
        (tmp_path / "positions.csv").write_text(text)
        return pricing.risk(tmp_path / "positions.csv", **DEFAULTS | more)

    return risk


def held(risk):
    names = ("underlying", "type", "strike", "expiry", "quantity", "price")
    return [tuple(own[name] for name in names) for own in risk.positions]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_positions(read, layout):
    risk = read(LAYOUTS[layout])
    assert (held(risk), risk.warnings, risk.total["value"]) == (HELD, [], 59625)


@pytest.mark.parametrize(
    ("line", "field"),
    [
        ("912828ZT0,10000,98.5,9850", "type"),
        ("/ESH7,2,5000,500000", "type"),
        ("TBND,10000,98.5,9850", "multiplier"),
        ("ABC,,10,1000", "type"),
        ("XYZ261218P00047500,-3,0.01,-3", "expiry"),
        ("XYZ1270219P00047500,-3,1.25,-375", "symbol"),
        ("XYZ270219P00045000,-3,125,-375", "multiplier"),
        ("XYZ270219P00045000,3,1,-300", "quantity"),
        ("XYZ270219P00045000,three,1,300", "quantity"),
        ("XYZ FEB 45 PUT,1,1,100", "row"),
        ("ABC270219P00045000,1,1,100", "spot"),
    ],
)
def test_a_line_that_cannot_be_valued_makes_the_total_incomplete(read, line, field):
    risk = read(HEADER + STOCK + PUT + line)
    assert (risk.positions[2]["error"]["field"], risk.warnings[0].code) == (field, "incomplete")
    assert (held(risk)[:2], risk.total["value"], risk.total["is_complete"]) == (HELD, 59625, False)


def test_cash_is_listed_and_funds_are_stock(read):
    risk = read(f"{HEADER}SPAXX**,,,2500\nSWVXX,100,1.00,100\nVFIAX,10,400,4000\nCASH,10,70,700")
    assert [own["type"] for own in risk.positions] == ["cash", "cash", "stock", "stock"]
    assert (risk.total["cash"], risk.total["value"], risk.total["is_complete"]) == (2600, 4700, True)


def test_accounts_add_up_and_share_classes_meet(read):
    risk = read(f"Account,{HEADER}A1,BRK.B,100,50,5000\nA2,BRK/B,-40,50,-2000\nA2,BRKB7270219P00047500,-3,1.25,-37.5")
    assert [(own["underlying"], own["value"]) for own in risk.underlyings] == [("BRK.B", 2962.5)]
    assert [own["account"] for own in risk.positions] == ["A1", "A2", "A2"]


def test_a_description_that_contradicts_the_symbol_is_an_error(read):
    risk = read("Symbol,Description,Quantity,Price\nXYZ,,1,50\nXYZ270219P00047500,XYZ FEB 19 2027 $47.5 CALL,1,1")
    assert "disagrees" in risk.positions[1]["error"]["detail"]


def test_a_wrong_date_is_named(read):
    risk = read("Symbol,Qty,Mark,DTE\nXYZ,1,50,\nXYZ270219P00047500,1,1,45", valuation_date="2027-01-12")
    assert [caution.code for caution in risk.warnings] == ["date_differs"]
    assert (
        read(LAYOUTS["letters for months"], valuation_date="2027-01-12", date_order="mdy").warnings[0].code
        == "file_overridden"
    )


def test_the_file_may_give_the_date_and_a_market_the_spot(read):
    text = "Positions as of 2027-01-05\n" + HEADER + PUT
    alone = read(text, valuation_date=None, markets={"XYZ": {"spot": 50}})
    assert alone.positions[0]["volatility"] == read(LAYOUTS["plain"]).positions[1]["volatility"]


def test_columns_names_what_is_not_recognised(read):
    text = LAYOUTS["plain"].replace("Quantity", "Stück").replace("Price", "Kurs")
    with pytest.raises(pricing.InvalidRequest, match="quantity: has no column"):
        read(text)
    assert held(read(text, columns={"quantity": "Stück", "price": "Kurs"})) == HELD


def test_a_frame_keeps_its_index():
    cells = {"symbol": ["XYZ", "Total", "XYZ270219P00047500"], "quantity": [1200, None, -3], "price": [50, None, 1.25]}
    frame = pricing.risk(pd.DataFrame(cells, index=list("abc")), **DEFAULTS).to_pandas()
    assert frame["value"].to_dict() == {"a": 60000, "c": -375}


STATEMENTS = {
    "trades first": (
        "Account Statement for 1 since 1/4/27 through 1/5/27\n,Exec Time,Side,Qty,Symbol,Exp,Strike,Type,Price\n"
        ",1/5/27 10:00:00,SELL,-1,XYZ,19 FEB 27,47.5,PUT,1.30\nEquities\nSymbol,Qty,Mark\nXYZ,1200,50\nOptions\n"
        "Symbol,Exp,Strike,Type,Qty,Mark\nXYZ,19 FEB 27,47.5,PUT,-3,1.25\nSymbol,P/L Day,Mark Value\nXYZ,1,59625"
    ),
    "trades last": f"As of 2027-01-05\n{HEADER}{STOCK}{PUT}Symbol,Quantity,Price,Action\nXYZ,100,49,Buy",
    "positions far down": (
        'Statement,Data,Period,"January 1, 2027 - January 5, 2027"\nSummary,Header,Symbol,Prior Price,Code\n'
        + "Summary,Data,XYZ,49,\n" * 60
        + "Open Positions,Header,DataDiscriminator,Symbol,Quantity,Close Price,Value\n"
        "Open Positions,Data,Summary,XYZ,1200,50,60000\nOpen Positions,Total,,,,,60000\n"
        "Open Positions,Data,Summary,XYZ 19FEB27 47.5 P,-3,1.25,-375\n"
        "Lent,Header,Symbol,Quantity,Price\nLent,Data,XYZ,100,51"
    ),
}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_statement_gives_its_positions_at_the_end_of_its_period(read, tmp_path, statement):
    with xlsxwriter.Workbook(tmp_path / "positions.xlsx", {"strings_to_numbers": True}) as workbook:
        sheet = workbook.add_worksheet()
        for row, cells in enumerate(csv.reader(io.StringIO(STATEMENTS[statement]))):
            sheet.write_row(row, 0, cells)
    for risk in (read(STATEMENTS[statement]), pricing.risk(tmp_path / "positions.xlsx", **DEFAULTS)):
        assert (held(risk), [caution.code for caution in risk.warnings]) == (HELD, ["other_sections"])


def test_a_section_of_bonds_makes_the_total_incomplete(read):
    risk = read(f"{HEADER}{STOCK}{PUT}Symbol,Face Value,Price,Value\n912828ZT0,10000,98.5,9850")
    assert (held(risk)[:2], risk.total["is_complete"]) == (HELD, False)


def test_trades_are_not_taken_for_positions(read):
    with pytest.raises(pricing.InvalidRequest, match="'Trans Code', so it lists trades"):
        read("Instrument,Trans Code,Quantity,Price\nXYZ,Buy,100,49\nXYZ,Sell,100,50")


def test_a_name_belongs_to_the_ticker_right_above_it(read):
    names = {"NKE": "NIKE INC", "VTI": "TOTAL STOCK MARKET ETF", "QYLD": "NASDAQ 100 COVERED CALL ETF"}
    lines = "".join(f"{ticker},,\n{name},10,50\n" for ticker, name in names.items())
    risk = read(f"Instrument,Qty,Mark\n{lines}Some Other Trust,1,7\nDEF,,\nBRK B,10,50")
    assert [own["underlying"] for own in risk.positions] == [*names, None, "BRK B"]
    assert (risk.total["value"], risk.total["is_complete"]) == (2000, False)


@pytest.mark.parametrize(
    "text",
    [
        '"Positions for account ...123 as of 03:00 PM ET, 01/05/2027"\n{}',
        "Position Statement for 123 on 1/5/27 15:00:00\n{}",
        '{}"Date downloaded Jan-05-2027 3:00 p.m ET"',
    ],
)
def test_a_brokers_time_is_read_month_first(read, text):
    stated = read(LAYOUTS["plain"], valuation_date="2027-01-05T15:00:00-05:00")
    assert read(text.format(LAYOUTS["plain"]), valuation_date=None).total["theta"] == stated.total["theta"]


def test_each_account_is_named_by_its_heading(read):
    risk = read(f"Individual ...123\n{HEADER}{STOCK}Account Total,,,60000\nRoth IRA ...456\n{HEADER}{PUT}")
    assert [own["account"] for own in risk.positions] == ["Individual ...123", "Roth IRA ...456"]


@pytest.mark.parametrize("multiplier", ["x", [1, 2], 0])
def test_a_bad_default_multiplier_is_refused(read, multiplier):
    with pytest.raises(pricing.InvalidRequest, match="multiplier: must be a number above zero"):
        read(LAYOUTS["plain"], multiplier=multiplier)


def test_positions_may_be_a_frame_or_its_records():
    frame = pd.read_csv(io.StringIO(LAYOUTS["our own names"]))
    for positions in (frame, frame.to_dict("records")):
        risk = pricing.risk(positions=positions, scenarios={"spot": pd.Series([0.1])}, **DEFAULTS)
        assert (held(risk), risk.scenarios["spot"]) == (HELD, [0.1])


def test_a_long_side_with_a_short_quantity_is_an_error(read):
    assert read("Symbol,Side,Qty,Mark\nXYZ,Long,-5,50").positions[0]["error"]["field"] == "quantity"


def test_a_stale_value_and_several_currencies_are_named(read):
    risk = read(f"Currency,{HEADER}USD,{STOCK}EUR,XYZ270219P00047500,-3,1.25,-600")
    assert [own.code for own in (*risk.warnings, *risk.positions[1]["warnings"])] == [
        "several_currencies",
        "value_differs",
    ]


def test_two_days_are_not_added_up(read):
    with pytest.raises(pricing.InvalidRequest, match="send one day's positions"):
        read(f"Report Date,{HEADER}2027-01-04,{STOCK}2027-01-05,{STOCK}")
