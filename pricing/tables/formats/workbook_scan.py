"""Looks inside an Excel file for what the reader would not survive or would not tell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree

from pricing.errors import too_large
from pricing.tables.limits import Limits
from pricing.tables.sheet import MOST_COLUMNS, UNCALCULATED

_BLOCK = 2**18
_COLUMN = re.compile(rb"""r\s*=\s*["']([A-Za-z]+)\d""")
_ROW = re.compile(rb"""r\s*=\s*["'][A-Za-z]*(\d+)""")
_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,7})["']""")
_ERROR = re.compile(
    rb"""<(?:\w+:)?c(?P<cell>\s[^<>]*\bt=["']e["'][^<>]*)>\s*(?:<(?:\w+:)?f\b[^<]*(?:</[^>]*>)?\s*)?"""
    rb"""(?:<(?:\w+:)?v>(?P<value>[^<]{0,20}))?"""
)
# A formula whose saved result is missing, empty or zero.
_DOUBTFUL = re.compile(
    rb"<(?:\w+:)?c(?P<cell>(?:\s[^<>]*)?)>\s*<(?:\w+:)?f\b(?P<form>[^<>]*)>(?P<formula>[^<]*)(?:</(?:\w+:)?f>)?\s*"
    rb"(?P<saved><(?:\w+:)?v\b[^<>]*(?:/>|>\s*(?P<zero>0(?:\.0)?)?\s*</(?:\w+:)?v>))?\s*</(?:\w+:)?c>"
)
_SPILL = re.compile(rb"""\sref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})["']""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s/>])([^<>]*)")
_LAST_CELL = re.compile(rb".*(?=<(?:\w+:)?c[\s/>])", re.DOTALL)


class _Unnumbered(Exception):
    """A cell does not state its place, which the format allows."""


def open_package(body: bytes | bytearray, limits: Limits) -> zipfile.ZipFile:
    package = zipfile.ZipFile(io.BytesIO(body))
    if sum(entry.file_size for entry in package.infolist()) > limits.max_unpacked_bytes:
        raise too_large("the workbook, unpacked,", limits.max_unpacked_bytes, "bytes", "MAX_UNPACKED_BYTES")
    # Python stops at the stated size and checks the sum, so a part that understates its size fails here.
    if package.testzip() is not None:
        raise zipfile.BadZipFile
    return package


def sheet_parts(package: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, and the part that holds it."""
    links = ElementTree.fromstring(package.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(package.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        parts[sheet.get("name", "")] = posixpath.normpath(targets[link]).lstrip("/")
    return parts


def hidden_faults(package: zipfile.ZipFile, part: str, limits: Limits) -> dict[tuple[int, int], str]:
    """Error cells and formulas with no saved result, by row and column. The reader shows them as empty or 0.

    Refuses a sheet that spans too many cells, since the reader allocates the whole rectangle.
    """
    # Libraries that cannot calculate save 0 for each formula, and ask Excel to calculate when it opens the file.
    is_stale = bool(_NEVER_CALCULATED.search(package.read("xl/workbook.xml")))
    try:
        return _faults(_blocks(package, part), is_stale, limits)
    except _Unnumbered:
        return _faults(_numbered(_blocks(package, part)), is_stale, limits)


def _faults(blocks: Iterator[bytes], is_stale: bool, limits: Limits) -> dict[tuple[int, int], str]:
    faults: dict[tuple[int, int], str] = {}
    width = height = spilled = 0
    for text in blocks:
        width = max([width, *map(_column_number, set(_COLUMN.findall(text)))])
        height = max([height, *(int(digits[:12]) for digits in set(_ROW.findall(text)))])
        if width * height > limits.max_cells or width > 10 * MOST_COLUMNS:
            raise too_large("the sheet's used range", limits.max_cells, "cells", "MAX_CELLS")
        for error in _ERROR.finditer(text) if b'"e"' in text or b"'e'" in text else ():
            faults[_place(error["cell"])] = (error["value"] or b"#ERROR").decode(errors="replace")
        for formula in _DOUBTFUL.finditer(text) if b"<f" in text or b":f" in text else ():
            if _is_uncalculated(formula, is_stale):
                rows, columns = _range_of(formula)
                spilled += len(rows) * len(columns)
                if spilled > limits.max_rows + width * height:
                    raise too_large("the sheet's array formulas", limits.max_rows, "cells", "MAX_ROWS")
                faults.update(dict.fromkeys(product(rows, columns), UNCALCULATED))
    return faults


def _is_uncalculated(formula: re.Match[bytes], is_stale: bool) -> bool:
    if formula["zero"]:
        return is_stale and formula["formula"].strip() != b"0"
    is_empty_text = formula["saved"] is not None and b"str" in formula["cell"]
    return is_stale or not is_empty_text


def _range_of(formula: re.Match[bytes]) -> tuple[range, range]:
    """The rows and columns that it fills: an array formula is written only in its first cell."""
    row, column = _place(formula["cell"])
    spill = _SPILL.search(formula["form"]) if b"array" in formula["form"] else None
    return range(row, int(spill[4]) if spill else row + 1), range(
        column, _column_number(spill[3]) if spill else column + 1
    )


def percent_cells(package: zipfile.ZipFile, part: str) -> set[tuple[int, int]]:
    """The cells that show 0.2 as 20%, by row and column."""
    if "xl/styles.xml" not in package.namelist():
        return set()
    styles = ElementTree.fromstring(package.read("xl/styles.xml"))
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/*")}
    # A quoted or escaped sign is only a label. Formats 9 and 10 are built in.
    formats = {"9", "10", *(key for key, code in codes.items() if "%" in re.sub(r'"[^"]*"|\\.', "", code))}
    indices = [
        str(index) for index, style in enumerate(styles.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in formats
    ]
    styled = re.compile(rf"""<(?:\w+:)?c((?=[^<>]*\ss=["'](?:{"|".join(indices) or "none"})["'])\s[^<>]*)>""".encode())
    try:
        return {_place(cell) for text in _blocks(package, part) for cell in styled.findall(text)}
    except _Unnumbered:
        return {_place(cell) for text in _numbered(_blocks(package, part)) for cell in styled.findall(text)}


def _blocks(package: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """They are cut between cells."""
    with package.open(part) as stream:
        rest = b""
        while block := stream.read(_BLOCK):
            whole = _LAST_CELL.match(block)
            cut = whole.end() if whole else len(block)
            yield rest + block[:cut]
            rest = block[cut:]
        yield rest


def _numbered(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """With its place written into every cell. A row or cell that states none follows the one before."""
    from xlsxwriter.utility import xl_rowcol_to_cell  # It is slow to import, and seldom needed.

    row = column = -1

    def with_place(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[1] == b"row":
            number = _ROW.search(tag[2])
            row, column = int(number[1][:12]) - 1 if number else row + 1, -1
            return tag[0]
        if _PLACE.search(tag[2]):
            column = _place(tag[2])[1]
            return tag[0]
        column += 1
        return b'<c r="%s"%s' % (xl_rowcol_to_cell(row, column).encode(), tag[2])

    return (_ROW_OR_CELL.sub(with_place, text) for text in blocks)


def _place(attributes: bytes) -> tuple[int, int]:
    match = _PLACE.search(attributes)
    if not match:
        raise _Unnumbered
    return int(match[2]) - 1, _column_number(match[1]) - 1


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + letter - ord("A") + 1
    return number
