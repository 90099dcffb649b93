"""Defaults, chosen columns and downloads as books, and what would be misread without a word."""

import csv
import io
import json
import re
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
import xlsxwriter

from app.cli import main

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
# The American put above, as the literature gives it.
PUT_PRICE = pytest.approx(6.0904, abs=1e-4)
CURVE = [{"time": 0.5, "rate": 0.03}, {"time": 1, "rate": 0.05}]
DIVIDENDS = [{"time": 0.5, "amount": 1.25}]


def without(*fields):
    return {field: value for field, value in PUT.items() if field not in fields}


def send(client, body, path="/price", **query):
    query = {name: json.dumps(value) if isinstance(value, list | dict) else value for name, value in query.items()}
    return client.post(f"{path}/batch", content=body, params=query, headers={"accept": "application/json"})


def rows(client, body, path="/price", **query):
    response = send(client, body, path, **query)
    assert response.status_code == 200, response.text
    return response.json()["results"]


def alone(client, **changes):
    return client.post("/price", json=PUT | changes).json()["price"]


def as_csv(*lines):
    sink = io.StringIO()
    csv.writer(sink).writerows([[json.dumps(c) if isinstance(c, list) else c for c in line] for line in lines])
    return sink.getvalue()


def test_defaults_arrive_in_each_way(client, capfd, tmp_path):
    market, book = without("strike") | {"rate": CURVE, "style": "european"}, "strike\n100\n"
    # A European put depends only on the zero rate to expiry: Black and Scholes at 5%.
    expected = pytest.approx(5.573526, abs=1e-6)
    assert rows(client, book, defaults=market)[0]["price"] == expected
    assert rows(client, book, **market)[0]["price"] == expected
    assert rows(client, book, defaults=market | {"spot": 1}, spot=100)[0]["price"] == expected
    for form in (
        {"files": {"file": ("b.csv", book)}, "data": {"defaults": json.dumps(market)}},
        {"files": {"defaults": ("d.json", json.dumps(market).encode("utf-16")), "file": ("b.csv", book)}},
    ):
        assert float(next(csv.DictReader(io.StringIO(client.post("/price/batch", **form).text)))["price"]) == expected
    (tmp_path / "b.csv").write_text("Level\n100\n")
    (tmp_path / "d.json").write_text(json.dumps(market | {"rate": 0.5}), "utf-8-sig")
    flags = ["--defaults", str(tmp_path / "d.json"), "--set", f"rate={json.dumps(CURVE)}", "--column", "strike=level"]
    assert main(["price", str(tmp_path / "b.csv"), *flags]) == 0
    out, err = capfd.readouterr()
    assert (float(next(csv.DictReader(io.StringIO(out)))["price"]), err) == (expected, "read strike from Level\n")


@pytest.mark.parametrize(
    ("field", "cells"),
    [
        ("rate", [CURVE, 0.04]),
        ("rate", [0.04, CURVE]),
        ("dividend_yield", [CURVE, CURVE]),
        ("volatility", [[{"time": 0.5, "volatility": 0.3}, {"time": 1, "volatility": 0.25}], 0.2]),
        ("dividends", [[{"time": 0.5, "proportion": 0.02}], DIVIDENDS]),
    ],
)
def test_a_cell_may_hold_a_list(client, field, cells):
    answers = rows(client, as_csv([field], *([cell] for cell in cells)), **without(field), style="european")
    assert [row["price"] for row in answers] == [alone(client, style="european", **{field: cell}) for cell in cells]


def test_earliest_exercise_may_be_years_or_a_date(client):
    book = "earliest_exercise\n1\n15 Jan 2028\n"
    answers = rows(client, book, **PUT, valuation_date="2027-01-15")
    assert [row["price"] for row in answers] == pytest.approx([5.573526] * 2, abs=2e-4)


def test_a_desks_own_order_column_passes_through(client):
    (row,) = rows(client, "order,strike\n8812,100", "/greeks", **without("strike"))
    assert (row["order"], row["price"], row["warnings"]) == ("8812", PUT_PRICE, None)


def test_a_calendar_column_is_read_or_else_named(client):
    terms = without("expiry") | {"valuation_date": "2027-01-15T10:00-05:00", "expiry": "2027-01-22"}
    (row,) = rows(client, "calendar\nXNYS", **terms)
    assert row["price"] == pytest.approx(alone(client, expiry=7.25 / 365), abs=1e-9)
    assert "does not hold XNYS" in rows(client, "calendar\nTARGET", **PUT)[0]["warnings"]


def test_columns_override_what_is_recognised(client):
    book = "Kurs;Basis;Schwankung %;spot;rate\n100;100;20;7;0,9"
    columns = {"spot": "kurs", "strike": "Basis", "volatility": "Schwankung %", "rate": None}
    response = send(client, book, columns=columns, **without("spot", "strike", "volatility"))
    (row,) = response.json()["results"]
    assert (row["price"], row["warnings"]) == (PUT_PRICE, None)
    assert json.loads(response.headers["x-columns"]) == {
        "spot": "Kurs",
        "strike": "Basis",
        "volatility": "Schwankung %",
    }


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"defaults": "[1]"}, "defaults: must be a JSON object"),
        ({"defaults": "{rate"}, "defaults: is not valid JSON"),
        ({"defaults": {"rte": 1}}, "did you mean 'rate'"),
        ({"dividends": "[{"}, "dividends: is not valid JSON"),
        ({"columns": {"spto": "strike"}}, "columns.spto: is not a field here; did you mean 'spot'"),
        ({"columns": {"spot": "Close"}}, "columns.spot: 'Close' is not a header; the file has 'strike'"),
        ({"columns": {"spot": 3}}, "columns.spot"),
    ],
)
def test_bad_parameters_name_the_mend(client, query, words):
    assert words in send(client, "strike\n100", **query).json()["detail"]


DOWNLOAD = """Xyz Corp,Last: 100
"Date: January 15, 2027 at 4:15 p.m. EST"
Calls,Bid,Ask,Vol,IV,Puts,Bid,Ask,Vol,IV
XYZ280115C00100000,10.4,10.5012,19,0.9,XYZ280115P00100000,6,6.1808,3,0.9
XYZ280115C00200000,0,0.02,0,0.9,XYZ280115P00200000,101,100,0,0.9
"""


@pytest.mark.parametrize("path", ["/implied-volatility", "/greeks"])
def test_a_download_is_a_book(client, path):
    response = send(client, DOWNLOAD, path, rate=0.05)
    call, put, unbid, crossed = response.json()["results"]
    # The mids are the Black-Scholes call and the American put at 20%.
    assert [call["volatility"], put["volatility"]] == pytest.approx([0.2, 0.2], abs=1e-5)
    assert [put[name] for name in ("type", "strike", "expiry", "mid", "IV")] == [
        "put",
        100,
        "2028-01-15",
        6.0904,
        "0.9",
    ]
    assert [own.partition(":")[0] for own in unbid["warnings"].split(" | ")] == ["vendor_differs", "zero_bid"]
    assert "bid above its ask" in crossed["error"]
    read_as = json.loads(response.headers["x-columns"])
    assert (read_as["spot"], read_as["price"]) == ("the title", "the mid of Bid and Ask")


def test_a_default_type_does_not_turn_a_calls_quote_into_a_puts(client):
    call, put, *_ = rows(client, DOWNLOAD, "/implied-volatility", rate=0.05, type="put")
    assert [call["volatility"], put["volatility"]] == pytest.approx([0.2, 0.2], abs=1e-5)
    terms = without("volatility") | {"columns": {"price": "put_price"}}
    (only,) = rows(client, "call_price,put_price\n10.45,6.0904", "/implied-volatility", **terms)
    assert only["volatility"] == pytest.approx(0.2, abs=1e-5)


def test_a_symbol_that_cannot_be_read_is_its_rows_error(client):
    good, bad = rows(client, "ticker\nXYZ 01/15/2028 100.00 P\nXYZ", **PUT, valuation_date="2027-01-15")
    assert (good["price"], "holds no option symbol" in bad["error"]) == (PUT_PRICE, True)


def test_a_vendors_volatility_is_priced_with_only_when_named(client):
    assert "volatility: has no column" in send(client, DOWNLOAD, rate=0.05).json()["detail"]
    assert (
        rows(client, DOWNLOAD.replace("0.9", "0.2"), rate=0.05, columns={"volatility": "IV"})[1]["price"] == PUT_PRICE
    )


def test_greeks_take_the_volatility_where_a_price_stands_beside_it(client):
    (row,) = rows(client, "volatility,price\n0.2,9", "/greeks", **without("volatility"))
    assert (row["price"], row["input_price"]) == (PUT_PRICE, "9")


def test_an_expiry_given_twice_is_read_as_the_date(client):
    book = "expiry_date,time_to_expiry\n2028-01-15,1.448"
    (row,) = rows(client, book, **without("expiry"), valuation_date="2027-01-15")
    assert (row["price"], row["warnings"][:18]) == (PUT_PRICE, "expiry_given_twice")
    assert rows(client, book.replace("1.448", "1"), **without("expiry"))[0]["price"] == PUT_PRICE


def test_days_are_not_taken_for_years(client):
    assert rows(client, "strike,DTE\n100,365", **without("expiry"), columns={"expiry": "DTE"})[0]["price"] == PUT_PRICE


def test_excel_day_numbers_are_dates(client):
    book = "valuation_date,expiry\n46402,2028-01-15\n2027-01-15,46767"
    assert [row["price"] for row in rows(client, book, **without("expiry"))] == [PUT_PRICE] * 2


def test_arrow_decimals_and_timestamps_inside_dividends(client):
    dividends = [[{"time": datetime(2027, 7, 15), "amount": Decimal("1.25"), "proportion": None}]]
    table, sink = pa.table({"dividends": dividends, "valuation_date": [date(2027, 1, 15)]}), io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    expected = alone(client, dividends=[{"time": 181 / 365, "amount": 1.25}])
    assert rows(client, sink.getvalue(), **PUT)[0]["price"] == expected


def workbook(formula="=5/100", value=0, change=lambda xml: xml, is_calculated=False):
    sink, copy = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(sink) as book:
        page = book.add_worksheet()
        page.write_column(0, 0, ["strike", 100, 100])
        page.write_column(0, 1, ["rate", 0.05])
        page.write_formula(2, 1, formula, None, value)
    with zipfile.ZipFile(sink) as package, zipfile.ZipFile(copy, "w") as changed:
        for name in package.namelist():
            xml = package.read(name).decode()
            xml = xml.replace(' fullCalcOnLoad="1"', "") if is_calculated else xml
            changed.writestr(name, change(xml) if name.endswith("sheet1.xml") else xml)
    return copy.getvalue()


def unnumbered(xml):
    return re.sub(r' r="\w+"', "", xml)


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace('xmlns="', 'xmlns:x="')


@pytest.mark.parametrize("change", [str, unnumbered, prefixed])
@pytest.mark.parametrize(
    ("cell", "is_calculated", "words"),
    [
        ("><f>5/100</f><v>0</v>", False, "formula with no saved result"),
        ("><f>5/100</f><v/>", True, "formula with no saved result"),
        (' t="str"><f>5/100</f>', True, "formula with no saved result"),
        (' t="e"><f>NA()</f><v>#N/A</v>', True, "'#N/A' is not a number"),
    ],
)
def test_a_cell_with_no_result_is_neither_zero_nor_blank(client, change, cell, is_calculated, words):
    body = workbook(change=lambda xml: change(xml.replace("><f>5/100</f><v>0</v>", cell)), is_calculated=is_calculated)
    good, bad = rows(client, body, **PUT | {"rate": 0.01})
    assert (good["price"], bad["price"], words in bad["error"]) == (PUT_PRICE, None, True)


def test_a_formulas_saved_result_is_read(client):
    assert rows(client, workbook(value=0.05), **without("rate"))[1]["price"] == PUT_PRICE
    # With no interest the put is European, at Black and Scholes's price.
    zero = rows(client, workbook("=1-1", is_calculated=True), **without("rate"))[1]
    assert zero["price"] == pytest.approx(7.965567, abs=1e-5)


def test_one_outlier_does_not_settle_a_percent_header(client):
    *doubtful, clear = rows(client, "vol %\n0.2\n0.3\n1.2\n20", **without("volatility"))
    assert (["is ambiguous" in row["error"] for row in doubtful], clear["price"]) == ([True] * 3, PUT_PRICE)
    clear, _, odd = rows(client, "vol %\n20\n25\n0.3", **without("volatility"))
    assert (clear["price"], clear["warnings"], odd["warnings"][:18]) == (PUT_PRICE, None, "looks_like_decimal")


def test_a_small_value_among_percentages_is_doubted_too(client):
    assert "most of column 'rate'" in rows(client, "rate\n0.4\n4.3\n4.5", **without("rate"))[0]["warnings"]


def test_volume_is_not_volatility(client):
    assert "'Vol' holds whole numbers" in send(client, "Vol\n0\n3\n19", **without("volatility")).json()["detail"]
    assert [row["price"] for row in rows(client, "Vol\n0\n3\n19", **PUT)] == [PUT_PRICE] * 3
    assert rows(client, "Vol,IV\n3,0.2", **without("volatility"))[0]["price"] == PUT_PRICE


def test_a_missing_field_is_offered_only_columns_that_could_hold_it(client):
    book = "strike,lastPrice,OptionSymbol,date,level\n100,1.42,XYZ270305P00100000,2027-01-05,101"
    detail = send(client, book, type="put", expiry=1, volatility=0.2).json()["detail"]
    assert [name for name in ("lastPrice", "OptionSymbol", "'date'", "level") if name in detail] == ["level"]


def test_a_volume_of_zeros_and_ones_is_doubted(client):
    assert "may be volume" in rows(client, "Vol\n0\n1\n0", **without("volatility"))[0]["warnings"]


def test_a_desks_other_columns_do_not_displace_its_defaults(client):
    book = "trade_date,stock_last,bid,ask,delta,expiry\n2025-06-02,90,6,6.2,0.4,2027-01-15"
    assert rows(client, book, **without("expiry"), valuation_date="2026-01-15")[0]["price"] == PUT_PRICE


def test_a_downloads_yield_is_not_taken_for_a_decimal(client):
    book = "bid,ask,openInterest,dividendYield\n6,6.1808,5,0.04"
    (row,) = rows(client, book, "/implied-volatility", **without("volatility"))
    assert (row["volatility"], "in percent" in row["warnings"]) == (pytest.approx(0.2, abs=1e-5), True)
    assert "in percent" in rows(client, "strike,dividendYield\n100,0.04", **without("strike"))[0]["warnings"]


def test_a_strike_in_thousandths_draws_a_warning(client):
    usual, far = rows(client, "strike\n100\n105000", **without("strike"))
    assert (usual["warnings"], "thousandths" in far["warnings"]) == (None, True)


@pytest.mark.parametrize(
    ("book", "default"), [("rate\n0.05", {"rate": 0.01}), ("carry\n0.05", {"dividend_yield": 0.01})]
)
def test_a_column_beats_a_default_and_says_so(client, book, default):
    (row,) = rows(client, book, **PUT | default)
    assert row["price"] == PUT_PRICE
    assert row["warnings"].startswith(f"default_overridden: the default {next(iter(default))} was not used")


def test_only_what_the_values_fit_is_suggested(client):
    book = "strike,lastPrice,underlying,OptionSymbol,date\n100,1.42,XYZ,abc,2027-01-15"
    (row,) = rows(client, book, **without("strike"))
    assert re.findall(r"column '(\w+)' was passed through unread; if it is (\w+)", row["warnings"]) == [
        ("date", "valuation_date")
    ]
    detail = send(client, book.replace("date", "StockLevel").replace("2027-01-15", "99"), **without("spot")).json()
    assert "(it may be 'StockLevel')" in detail["detail"]
