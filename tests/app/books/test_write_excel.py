import io
import zipfile
from datetime import UTC, date, datetime
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from app.operations.lanes import LIGHT_SECONDS
from pricing.batch.tasks import TASKS
from pricing.books.pipeline import OpenBook
from pricing.errors import PricingError
from pricing.tables.formats.kinds import Format
from pricing.tables.formats.writers import write_table
from pricing.tables.limits import Limits
from pricing.tables.sheet import Sheet


def written(**columns):
    table = pa.table(columns)
    return b"".join(write_table(Sheet(table.column_names, table.columns), Format.EXCEL, lambda: None))


def rows_of(workbook):
    return CalamineWorkbook.from_filelike(io.BytesIO(workbook)).get_sheet_by_name("results").to_python()


def test_every_number_comes_back_exactly_and_nothing_goes_to_disk(monkeypatch):
    numbers = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, 1e22, *np.random.default_rng(1).lognormal(0, 9, 25_000)]
    monkeypatch.setattr("tempfile.tempdir", "/no/such/folder")
    assert rows_of(written(price=numbers)) == [["price"], *([number] for number in numbers)]


@pytest.mark.parametrize(
    "cell",
    [
        *("=1+1", " padded ", "<r>a & b</r>", "two\r\nlines\t", "bell\x07", "_x0041_", "Zoë 📈", "007"),
        *(True, False, 12, date(2027, 3, 4), datetime(2027, 3, 4, 15, 30, 1)),
    ],
)
def test_a_cell_comes_back_as_it_was(cell):
    workbook = written(cell=[cell, None], end=[1, 2])
    assert rows_of(workbook) == [["cell", "end"], [cell, 1], ["", 2]]
    sheet = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(workbook)).read("xl/worksheets/sheet1.xml"))
    assert (sheet.find("{*}dimension").get("ref"), sheet.find(".//{*}f")) == ("A1:B3", None)


def test_what_excel_would_change_is_text():
    workbook = written(id=[2**60], old=[date(1850, 1, 2)], zoned=[datetime(2027, 3, 4, tzinfo=UTC)])
    assert rows_of(workbook)[1] == [str(2**60), "1850-01-02", "2027-03-04T00:00:00+00:00"]


def test_an_answer_too_large_for_a_workbook_is_refused(monkeypatch):
    monkeypatch.setattr("pricing.tables.formats.write_excel._MOST_SHEET_BYTES", 50_000)
    with pytest.raises(PricingError, match="an Excel answer, unpacked"):
        written(price=range(5000))


def test_a_short_but_wide_answer_is_not_light_work():
    def seconds(notes):
        header = "type,spot,strike,expiry,rate,volatility" + "".join(f",note {place}" for place in range(notes))
        body = f"{header}\n" + f"put,100,100,1,0.05,0.2{',1' * notes}\n" * 100
        return OpenBook(TASKS["price"], body.encode(), Format.CSV, Format.EXCEL, [], Limits()).seconds

    assert seconds(0) < LIGHT_SECONDS < seconds(500)
