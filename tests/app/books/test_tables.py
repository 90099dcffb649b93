import csv
import io
import json
import os
import random
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
import xlsxwriter
from fastapi.testclient import TestClient
from python_calamine import CalamineWorkbook

from app.config import Settings
from app.main import create_app
from pricing.tables.formats.kinds import Format

HEADER = ["id", "type", "spot", "strike", "valuation_date", "expiry", "rate", "dividend_yield", "volatility"]
ROWS = [
    ["007", "put", 1250.5, 1300, date(2027, 1, 15), date(2027, 3, 4), 0.043, 0.012, 0.201],
    ["Zoë", "call", 98, 100, date(2027, 1, 15), date(2027, 6, 18), -0.005, 0.02, 0.35],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *ROWS])
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def as_excel(rows, *, before=(), **sheets):
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"default_date_format": "dd/mm/yyyy", "strings_to_formulas": False}) as workbook:
        for name, content in {**sheets, "book": [*before, *rows]}.items():
            page = workbook.add_worksheet(name)
            for number, row in enumerate(content):
                for place, cell in enumerate(row, 1):
                    if cell == "#N/A":
                        page.write_formula(number, place, "=NA()", None, cell)
                    else:
                        page.write(number, place, cell)
    return sink.getvalue()


def as_arrow(**changes):
    table = pa.table(dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True)) | changes)
    sink = io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def send(client, body, accept=Format.JSON, path="/price", **query):
    headers = {"accept": accept.value} if accept else {}
    return client.post(f"{path}/batch", content=body, params=query, headers=headers)


def priced(client, body, **options):
    response = send(client, body, **options)
    assert response.status_code == 200, response.text
    return response.json()["results"]


@pytest.fixture(scope="module")
def prices(client):
    contracts = [json.dumps(dict(zip(HEADER[1:], row[1:], strict=True)), default=str) for row in ROWS]
    return [client.post("/price", content=contract).json()["price"] for contract in contracts]


def dated(*spellings):
    text = CLEAN
    for iso, spelling in zip(("2027-01-15", "2027-03-04", "2027-06-18"), spellings, strict=True):
        text = text.replace(iso, spelling)
    return text


SAVED_FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons, decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "spaces after commas": CLEAN.replace(",", ", "),
    "header case and spacing": CLEAN.replace("dividend_yield", " Dividend Yield ").replace("spot", "SPOT"),
    "aliases": CLEAN.replace("volatility", "vol").replace("strike", "K").replace("type", "C/P").replace(",put", ",P"),
    "percent signs": CLEAN.replace("0.201", "20.1%").replace("0.043", "4.3 %").replace("-0.005", "−0.5%"),
    "percent header": CLEAN.replace("volatility", "Vol (%)").replace("0.201", "20.1").replace("0.35", "35"),
    "full-width digits": CLEAN.replace("1250.5", "\uff11\uff12\uff15\uff10\uff0e\uff15"),
    "thousands": CLEAN.replace("1250.5", '"$1,250.50"').replace("1300", '"1,300"'),
    "german thousands": GERMAN.replace("1250,5", "1.250,5").replace("1300", "1.300"),
    "spaced thousands": GERMAN.replace("1250,5", "1\u00a0250,5 €"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,,,,\n  \n"),
    "title": 'Rate and spot book\n"Desk: A, B",,\n\n' + CLEAN,
    "trailing commas": CLEAN.replace("0.201", "0.201,,"),
    "day first": dated("15/01/2027", "04/03/2027", "18/06/2027"),
    "month first": dated("1/15/27", "3/4/27", "6/18/27"),
    "dotted": dated("15.01.2027", "04.03.2027", "18.06.2027"),
    "named months": dated("15-Jan-2027", '"March 4, 2027"', "18JUN27"),
    "compact and midnight": dated("2027-01-15 00:00:00", "20270304", "2027/06/18"),
    "excel": as_excel([HEADER, *ROWS]),
    "excel with a title, gaps and a cover": as_excel(
        [HEADER, ROWS[0], [], ROWS[1]], before=[["Book"], []], cover=[["Hi"]]
    ),
    "excel with text among numbers": as_excel(
        [HEADER, ROWS[0], [*ROWS[1][:2], "98", 100, "15 Jan 2027", *ROWS[1][5:8], "35%"]]
    ),
    "title in brackets": "[Desk A] book\n" + CLEAN,
    "arrow": as_arrow(),
    "arrow, as polars writes categories": as_arrow(
        **{
            name: pa.DictionaryArray.from_arrays([0, 1], pa.array(words, pa.string_view()))
            for name, words in (("id", ["007", "Zoë"]), ("type", ["put", "call"]))
        },
        seen=pa.array([1, 2], pa.timestamp("ns")),
    ),
    "arrow, other types": as_arrow(
        type=pa.array(["put", "call"]).dictionary_encode(),
        spot=[Decimal("1250.5"), Decimal(98)],
        volatility=pa.array([0.201, 0.35], pa.float32()),
        valuation_date=pa.array([datetime(2027, 1, 15)] * 2, pa.timestamp("ns")),
        expiry=pa.array(["2027-03-04", "2027-06-18"], pa.string_view()),
    ),
    "arrow, date-times": as_arrow(
        valuation_date=[datetime(2027, 1, 15, 9, tzinfo=UTC)] * 2,
        expiry=["2027-03-04T10:00+01:00", "2027-06-18T09:00Z"],
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_file_prices_like_a_clean_one(client, prices, form):
    rows = priced(client, SAVED_FORMS[form])
    assert [(row["id"].strip(), row["price"], row["error"]) for row in rows] == [
        ("007", prices[0], None),
        ("Zoë", prices[1], None),
    ]


@pytest.mark.parametrize("form", ["clean", "excel", "arrow"])
@pytest.mark.parametrize("accept", [None, Format.CSV, Format.EXCEL, Format.ARROW])
def test_each_format_can_be_answered_in_each(client, prices, form, accept):
    response = send(client, SAVED_FORMS[form], accept)
    kind = accept or {"clean": Format.CSV, "excel": Format.EXCEL, "arrow": Format.ARROW}[form]
    assert response.headers["content-type"].startswith(kind.value)
    if kind is Format.ARROW:
        rows = pa.ipc.open_stream(response.content).read_all().to_pylist()
    elif kind is Format.EXCEL:
        names, *cells = CalamineWorkbook.from_filelike(io.BytesIO(response.content)).get_sheet_by_index(0).to_python()
        rows = [dict(zip(names, row, strict=True)) for row in cells]
    else:
        rows = list(csv.DictReader(io.StringIO(response.text)))
    assert list(rows[0])[: len(HEADER)] == HEADER
    assert [(row["id"], str(row["expiry"])) for row in rows] == [("007", "2027-03-04"), ("Zoë", "2027-06-18")]
    assert [float(row["price"]) for row in rows] == pytest.approx(prices, rel=1e-15)


@pytest.mark.parametrize("accept", [Format.CSV, Format.ARROW])
def test_a_long_answer_arrives_whole_and_in_order(client, prices, accept):
    first, second = (line.partition(",")[2] for line in CLEAN.splitlines()[1:])
    ids = [f"{number},x" if number == 44_000 else str(number) for number in range(45_000)]
    book = ",".join(HEADER) + "".join(f'\n"{name}",{second if row % 3 else first}' for row, name in enumerate(ids))
    response = send(client, book, accept)
    if accept is Format.CSV:
        rows = list(csv.DictReader(io.StringIO(response.text)))
    else:
        rows = pa.ipc.open_stream(response.content).read_all().to_pylist()
    assert [(row["id"], float(row["price"])) for row in rows] == [
        (name, prices[row % 3 > 0]) for row, name in enumerate(ids)
    ]


def test_a_csv_answer_keeps_the_files_dialect(client, prices):
    text = send(client, GERMAN.encode("utf-8-sig"), None).content.decode()
    assert text.startswith("\ufeffid;type;")
    assert f";{prices[0]!r};".replace(".", ",") in text


def test_a_form_upload_takes_defaults_from_its_fields(client, prices):
    book = CLEAN.replace(",valuation_date", "").replace(",2027-01-15", "")
    response = client.post("/price/batch", files={"file": ("b.csv", book)}, data={"valuation_date": "2027-01-15"})
    assert [float(row["price"]) for row in csv.DictReader(io.StringIO(response.text))] == prices


def test_rows_may_differ_in_style_method_and_carry(client):
    book = "style,method,settings.steps,carry,dividends\n" + "\n".join(
        ["european,,,,", ",binomial,50,,", ",,,0,", "perpetual,,,,", ',,,,"[{""time"": 0.5, ""amount"": 1}]"', "a,,,,"]
    )
    own = [
        {"style": "european"},
        {"method": "binomial", "settings": {"steps": 50}},
        {"cost_of_carry": 0, "dividend_yield": None},
    ]
    own += [{"style": "perpetual", "expiry": None}, {"dividends": [{"time": 0.5, "amount": 1}]}, {}]
    defaults = {
        "type": "put",
        "spot": 100,
        "strike": 100,
        "expiry": 1,
        "rate": 0.05,
        "dividend_yield": 0.01,
        "volatility": 0.2,
    }
    for row, changes in zip(priced(client, book, path="/greeks", units="desk", **defaults), own, strict=True):
        alone = client.post("/greeks", json=defaults | changes | {"units": "desk"}).json()
        assert [row[name] for name in ("price", "theta", "rho", "method")] == [
            alone[name] for name in ("price", "theta", "rho", "method")
        ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.201", "20.1", "volatility: must be a decimal"),
        ("0.012", "n/a", "dividend_yield: 'n/a' is not a number"),
        ("0.012", "NaN", "dividend_yield: 'NaN' is not a number"),
        ("1250.5", "", "spot: is required"),
        ("1250.5", "50%", "spot: '50%' is not a number"),
        ("1250.5", "1,250.5", "has 10 cells under a header of 9"),
        (",0.012", "", "has 8 cells under a header of 9"),
        (",put", ",straddle", "type: must be 'put' or 'call'"),
        ("2027-03-04", "03/04/2027", "expiry: '03/04/2027' is ambiguous"),
        ("2027-03-04", "27-03-04", "is ambiguous"),
        ("2027-03-04", "2027-02-30", "not in the calendar"),
        ("2027-03-04", "2027-03-04 16:00", "UTC offset"),
        ("2027-03-04", "2026-03-04", "expired"),
    ],
)
def test_a_bad_row_keeps_its_place_and_gets_its_own_error(client, prices, old, new, words):
    response = send(client, CLEAN.replace(old, new))
    bad, good = response.json()["results"]
    assert words in bad["error"]
    assert (bad["id"], bad["price"], good["price"], response.headers["x-failed-rows"]) == ("007", None, prices[1], "1")


def test_an_excel_error_cell_is_not_taken_for_a_blank(client):
    bad, good = priced(client, as_excel([HEADER, [*ROWS[0][:7], "#N/A", 0.2], ROWS[1]], before=[[], ["Book"]]))
    assert ("'#N/A' is not a number" in bad["error"], good["error"]) == (True, None)


def test_what_is_ambiguous_can_be_settled_by_an_option(client, prices):
    book = CLEAN.replace("2027-03-04", "03/04/2027")
    assert priced(client, book, date_order="mdy")[0]["price"] == prices[0]
    terms = {"type": "put", "expiry": 1, "rate": 0.05, "volatility": 0.2}
    assert "decimals or thousands" in priced(client, "spot;strike\n1,250;1300", **terms)[0]["error"]
    assert priced(client, "spot;strike\n1,250;1300", **terms, decimal_mark="comma")[0]["spot"] == 1.25
    assert "ambiguous" in priced(client, CLEAN.replace("1250.5", '"1,250"').replace(",98,", ',"98,5",'))[0]["error"]
    assert "header says percent" in priced(client, CLEAN.replace("volatility", "vol %"))[0]["error"]
    assert priced(client, CLEAN.replace("Zoë", "Зоя").encode("cp1251"), encoding="cp1251")[1]["id"] == "Зоя"


def test_excel_formats_and_merges_are_read_as_shown(client, prices):
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"default_date_format": "yyyy-mm-dd"}) as workbook:
        page = workbook.add_worksheet()
        for number, row in enumerate([[*HEADER[:8], "Vol (%)"], *ROWS], 2):
            page.write_row(number, 1, row)
        page.write(3, 9, 0.201, workbook.add_format({"num_format": "0.0%"}))
        page.write(4, 9, 35)
        page.merge_range(3, 5, 4, 5, "")
        page.write(3, 5, ROWS[0][4])
        page.write_formula(5, 3, "=D5", None, "")
    rows = priced(client, sink.getvalue())
    assert [row["price"] for row in rows] == [*prices, None]


def test_rows_that_may_be_misread_draw_a_warning(client):
    noted = CLEAN.replace("volatility", "volatility,note")
    assert [row["warnings"][:9] for row in priced(client, noted)] == ["short_row"] * 2
    (only,) = priced(client, noted.replace("0.201", '0.201,"').replace("0.35", '0.35,"'))
    assert only["warnings"].startswith("quoted_row")


def test_columns_of_a_desks_own_draw_no_warning(client):
    own = "trader,book,desk,notes,quantity,division,ticker,report,trade_date"
    lines = CLEAN.splitlines()
    assert priced(client, f"{lines[0]},{own}\n{lines[1]}{',x' * 9}")[0]["warnings"] is None


@pytest.mark.parametrize("name", ["dividend_yeild", "dvd_yld", "Div Pct", "rf"])
def test_a_misspelt_column_draws_a_warning(client, name):
    response = send(client, CLEAN.replace("dividend_yield", name))
    assert "if it is dividend_yield" in response.json()["results"][0]["warnings"]
    assert json.loads(response.headers["x-warnings"])[0]["code"] == "unread_column"


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (CLEAN.replace("strike", "level"), 422, "strike: has no column"),
        (CLEAN.replace("id", "sigma", 1), 422, "two columns"),
        (CLEAN + CLEAN.replace("spot,strike", "strike,spot"), 422, "row 3 is a second header"),
        (CLEAN + CLEAN.replace("volatility", "volatility,style"), 422, "row 3 is a second header"),
        ("1,2,3\n4,5,6\n", 422, "no header"),
        (CLEAN.replace("007", '"007'), 400, "unclosed quote"),
        (b"\xd0\xcf\x11\xe0....", 400, "old .xls"),
        (as_excel([HEADER])[:500], 400, "not a readable .xlsx"),
        (as_arrow()[:-50], 400, "Arrow stream"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_says_why(client, body, status, words):
    response = send(client, body)
    assert (response.status_code, words in response.json()["detail"]) == (status, True)


def test_a_column_with_a_results_name_is_kept(client, prices):
    row = priced(client, CLEAN.replace("id", "price", 1))[0]
    assert (row["input_price"], row["price"]) == ("007", prices[0])


@pytest.mark.parametrize("text", ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =A1", "<r><t>x</t></r>"])
def test_users_text_is_never_a_formula(client, text):
    book = CLEAN.replace("007", text).replace("id", text, 1)
    names, row, other = csv.reader(io.StringIO(send(client, book, Format.CSV).text))
    assert row[0] == (text if text.startswith("<") else f"'{text}")
    assert names[0][0] in "'<"
    assert other[6] == "-0.005"
    workbook = send(client, book, Format.EXCEL).content
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(workbook)).read("xl/worksheets/sheet1.xml")
    assert CalamineWorkbook.from_filelike(io.BytesIO(workbook)).get_sheet_by_index(0).to_python()[1][0] == text


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        ({"max_rows": 1}, "clean"),
        ({"max_rows": 1}, "excel"),
        ({"max_cells": 10}, "arrow"),
        ({"max_book_bytes": 2000}, "excel"),
        ({"max_unpacked_bytes": 8000}, "excel"),
    ],
)
def test_limits_give_too_large(limit, form):
    response = send(TestClient(create_app(Settings(**limit))), SAVED_FORMS[form])
    assert (response.status_code, response.json()["code"]) == (413, "too_large")


def test_a_tiny_workbook_that_spans_the_whole_sheet_is_refused(client):
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink) as workbook:
        page = workbook.add_worksheet()
        page.write("A1", "spot")
        page.write("XFD1048576", 1)
    assert send(client, sink.getvalue()).json()["code"] == "too_large"


def damaged(body, rng):
    body = bytearray(body)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(body))
        body[at : at + rng.choice([0, 1, 1, 1, 8])] = rng.choice(
            [rng.randbytes(1), b"", *map(str.encode, '",;\n%-.e9\0')]
        )
    return bytes(body)


def test_damaged_files_never_get_a_server_error(client):
    """For a long run, set FUZZ_EXAMPLES."""
    rng = random.Random(0)
    for _ in range(40 * int(os.environ.get("FUZZ_EXAMPLES", "15"))):
        body = SAVED_FORMS[rng.choice([rng.choice(list(SAVED_FORMS)), "excel", "arrow, other types"])]
        body = body.encode() if isinstance(body, str) else body
        if body.startswith(b"PK"):
            package, sink = zipfile.ZipFile(io.BytesIO(body)), io.BytesIO()
            victim = rng.choice([*package.namelist(), *["xl/worksheets/sheet1.xml"] * 10])
            with zipfile.ZipFile(sink, "w") as copy:
                for name in package.namelist():
                    copy.writestr(name, damaged(package.read(name), rng) if name == victim else package.read(name))
            body = sink.getvalue()
        else:
            body = damaged(body, rng)
        assert send(client, body, rng.choice(list(Format))).status_code in (200, 400, 413, 422), body
