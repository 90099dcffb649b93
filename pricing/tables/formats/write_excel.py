"""Writes an Excel workbook. XlsxWriter makes the package, and the rows are streamed into it.

XlsxWriter's own rows would cut numbers to 16 digits, and pass through temporary files of about 100 bytes a cell.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from pricing.errors import InvalidRequest, too_large
from pricing.tables.sheet import cell_text

_MOST_CHARACTERS = 32_767
# More needs ZIP64, which not every spreadsheet opens.
_MOST_SHEET_BYTES = 2_000_000_000
_DAY_ZERO, _DAY = datetime(1899, 12, 30), timedelta(days=1)
_DATE_FORMATS = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss"}
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# Excel writes a character that XML cannot hold as _x0001_, so text that looks like that has its underscore escaped.
_NEEDS_ESCAPE = re.compile(r"[&<>\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")

Row = Sequence[Any]


class Page(NamedTuple):
    names: list[str]
    row_count: int
    parts: Iterable[Iterable[Row]]
    """The rows, a thousand or so at a time."""


def write_excel(pages: dict[str, Page]) -> list[Any]:
    sink, size = io.BytesIO(), 0
    page_in = {f"xl/worksheets/sheet{number}.xml": page for number, page in enumerate(pages.values(), 1)}
    with _empty_workbook(pages) as empty, zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as package:
        for name in empty.namelist():
            content = empty.read(name)
            with package.open(name, "w") as member:
                for piece in _sheet(content.decode(), *page_in[name]) if name in page_in else [content]:
                    size += len(piece)
                    if size > _MOST_SHEET_BYTES:
                        raise too_large("an Excel answer, unpacked,", _MOST_SHEET_BYTES, "bytes")
                    member.write(piece)
    return [sink.getbuffer()]


def _empty_workbook(pages: dict[str, Page]) -> zipfile.ZipFile:
    """Its only cells are a blank one in each date format, which tell those formats' numbers."""
    import xlsxwriter  # It is slow to import, and most answers are no workbook.

    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": datetime(2000, 1, 1)})  # The same book gives the same bytes.
        for title, (names, _, _) in pages.items():
            page = workbook.add_worksheet(title)
            page.freeze_panes(1, 0)
            for place, name in enumerate(names):
                page.set_column(place, place, min(max(len(name) + 2, 12), 40))
            for place, shown in enumerate(_DATE_FORMATS.values()):
                page.write_blank(0, place, None, workbook.add_format({"num_format": shown}))
    return zipfile.ZipFile(sink)


def _sheet(empty: str, names: list[str], row_count: int, parts: Iterable[Iterable[Row]]) -> Iterator[bytes]:
    from xlsxwriter.utility import xl_col_to_name

    head, blanks, tail = re.split("</?sheetData>", empty)
    styles: dict[type, str] = dict(zip(_DATE_FORMATS, re.findall(r' s="(\d+)"', blanks), strict=True))
    letters = list(map(xl_col_to_name, range(len(names))))

    def row_xml(number: int, row: Row) -> str:
        cells = [
            f'<c r="{letter}{number}"{_cell_xml(cell, styles, number)}</c>'
            for letter, cell in zip(letters, row, strict=True)
            if cell is not None and cell != ""
        ]
        return f'<row r="{number}">{"".join(cells)}</row>'

    head = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{letters[-1]}{row_count + 1}"', head)
    yield f"{head}<sheetData>{row_xml(1, names)}".encode()
    first = 2
    for part in parts:
        rows = [row_xml(number, row) for number, row in enumerate(part, first)]
        first += len(rows)
        yield "".join(rows).encode()
    yield f"</sheetData>{tail}".encode()


def _cell_xml(cell: Any, styles: dict[type, str], row_number: int) -> str:
    """What follows the cell's address. Text is always marked as text, so none is run as a formula."""
    kind = type(cell)
    if (kind is float and math.isfinite(cell)) or (kind is int and abs(cell) < 1e15):
        return f"><v>{repr(cell).removesuffix('.0')}</v>"
    if kind is bool:
        return f' t="b"><v>{cell:d}</v>'
    if kind in styles and cell.year > 1900 and getattr(cell, "tzinfo", None) is None:
        days = (cell - _DAY_ZERO) / _DAY if kind is datetime else (cell - _DAY_ZERO.date()).days
        return f' s="{styles[kind]}"><v>{days!r}</v>'
    text = cell_text(cell) or ""
    if len(text) > _MOST_CHARACTERS:
        message = f"row {row_number - 1} has a cell too long for Excel; ask for CSV or Arrow"
        raise InvalidRequest("Accept", message)
    return f' t="inlineStr"><is><t xml:space="preserve">{_NEEDS_ESCAPE.sub(_escaped, text)}</t></is>'


def _escaped(found: re.Match[str]) -> str:
    return _ENTITIES.get(found[0]) or f"_x{ord(found[0]):04X}_"
