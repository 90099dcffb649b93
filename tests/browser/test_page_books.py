"""Books: in by picker or drop, out by download."""

import io

import pyarrow as pa
import pytest
import xlsxwriter
from playwright.sync_api import expect
from pyarrow import feather, parquet
from python_calamine import CalamineWorkbook

from benchmarks.server import ROOT
from tests.browser.workbench import HOSTILE, SENT, assert_rounds_to


def downloaded(bench):
    with bench.page.expect_download() as download:
        bench.page.locator("#download").click()
    return download.value


def test_a_dropped_csv_lists_its_errors_first_and_downloads(bench):
    quoted_id = '"' + HOSTILE.replace('"', '""') + '"'
    book = (ROOT / "examples/book.csv").read_text() + f"{quoted_id},put,american,<b>x,100,,1,0.05,0,0.2\n"
    bench.open()
    bench.drop("<img src=x>.csv", book)
    assert bench.text("#book .note") == "<img src=x>.csv: 6 rows, 1 failed."
    first, *others = bench.rows("book")
    assert first[:3] == ["6", HOSTILE, "–"]
    assert "spot: '<b>x'" in first[-1]
    assert [row[1] for row in others] == ["0001", "0002", "0003", "0004", "0005"]
    expect(bench.page.locator("#book :is(img, b)")).to_have_count(0)
    assert downloaded(bench).path().read_bytes() == bench.server.send("/price/batch", book.encode())[1]


def test_an_excel_book_shows_progress_and_comes_back_as_excel(bench):
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, SENT.keys())
        sheet.write_row(1, 0, SENT.values())
    bench.open()
    bench.page.get_by_label("Compute").select_option("greeks")
    held = []
    bench.page.route("**/greeks/batch?*", lambda route: held.append(route), times=1)
    with bench.page.expect_file_chooser() as chooser:
        bench.page.get_by_role("button", name="Choose a file").click()
    with bench.page.expect_request("**/greeks/batch?*"):
        chooser.value.set_files({"name": "desk.xlsx", "mimeType": "application/zip", "buffer": sink.getvalue()})
    expect(bench.page.get_by_role("progressbar")).to_be_visible()
    held[0].fallback()
    bench.settle()

    vega = bench.api("/greeks", units="desk")["vega"]
    assert_rounds_to(vega, bench.rows("book")[0][4])
    download = downloaded(bench)
    assert download.suggested_filename == "desk-greeks.xlsx"
    names, cells = (
        CalamineWorkbook.from_filelike(io.BytesIO(download.path().read_bytes())).get_sheet_by_index(0).to_python()
    )
    assert round(cells[names.index("vega")], 9) == round(vega, 9)


def test_an_option_settles_a_file_and_a_refused_file_removes_the_last_result(bench):
    bench.expected_statuses = {400, 422}
    bench.open()
    header = "type,spot,strike,valuation_date,expiry,rate,volatility\n"
    bench.drop("dates.csv", header + "put,100,100,01/02/2027,03/04/2027,0.05,0.25\n")
    assert "date_order" in bench.text("#book")
    bench.page.get_by_label("Date order").select_option("dmy")
    bench.settle()
    answer = bench.api("/price", valuation_date="2027-02-01", expiry="2027-04-03")
    assert_rounds_to(answer["price"], bench.rows("book")[0][1])

    bench.drop("notes.csv", "nothing,useful\n1,2\n")
    assert bench.text("#book .note .error").startswith("notes.csv: ")
    expect(bench.page.locator("#download")).to_be_hidden()
    expect(bench.page.locator("#book-rows")).to_be_hidden()


@pytest.mark.parametrize(
    ("suffix", "write", "read"),
    [("parquet", parquet.write_table, parquet.read_table), ("feather", feather.write_feather, feather.read_table)],
)
def test_a_columnar_book_comes_back_in_its_format_and_names_its_columns(bench, tmp_path, suffix, write, read):
    path = tmp_path / f"desk.{suffix}"
    write(pa.Table.from_pylist([{{"spot": "Underlying Price"}.get(name, name): SENT[name] for name in SENT}]), path)
    bench.open()
    bench.page.locator("#book-file").set_input_files(path)
    bench.settle()
    assert "spot ← Underlying Price" in bench.text("#book-columns")
    download = downloaded(bench)
    assert download.suggested_filename == f"desk-price.{suffix}"
    assert read(download.path())["price"].to_pylist() == [pytest.approx(bench.api("/price")["price"])]
