"""Looks inside an Excel file for what the reader would not survive or would not tell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from app.books.sheet import MOST_COLUMNS
from app.config import Settings
from app.problems import too_large

_BLOCK = 2**18
_COLUMN = re.compile(rb"""r\s*=\s*["']([A-Za-z]+)\d""")
_ROW = re.compile(rb"""r\s*=\s*["'][A-Za-z]*(\d+)""")
_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,7})["']""")
_ERROR = re.compile(
    rb"""<(?:\w+:)?c(\s[^<>]*\bt=["']e["'][^<>]*)>(?:<(?:\w+:)?f\b[^<]*(?:</[^>]*>)?)?(?:<(?:\w+:)?v>([^<]{0,20}))?"""
)
_UNCALCULATED = re.compile(rb"<c(\s[^<>]*)><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>")


def open_package(body: bytes | bytearray, limits: Settings) -> zipfile.ZipFile:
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


def hidden_faults(package: zipfile.ZipFile, part: str, limits: Settings) -> dict[tuple[int, int], str]:
    """Error cells and formulas with no saved result, by row and column. The reader shows both as empty.

    Refuses a sheet that spans too many cells, since the reader allocates the whole rectangle.
    """
    faults: dict[tuple[int, int], str] = {}
    width = height = 0
    for text in _blocks(package, part):
        width = max([width, *map(_column_number, set(_COLUMN.findall(text)))])
        height = max([height, *(int(digits[:12]) for digits in set(_ROW.findall(text)))])
        if width * height > limits.max_cells or width > 10 * MOST_COLUMNS:
            raise too_large("the sheet's used range", limits.max_cells, "cells", "MAX_CELLS")
        found = _ERROR.findall(text) if b'"e"' in text or b"'e'" in text else []
        if b"<f" in text:
            found += [(cell, b"#UNCALCULATED") for cell in _UNCALCULATED.findall(text) if b't="str"' not in cell]
        for attributes, shown in found:
            if place := _place(attributes):
                faults[place] = shown.decode(errors="replace") or "#ERROR"
    return faults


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
    return {place for text in _blocks(package, part) for cell in styled.findall(text) if (place := _place(cell))}


def _blocks(package: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """They overlap, so that every cell is whole in one of them."""
    with package.open(part) as stream:
        tail = b""
        while block := stream.read(_BLOCK):
            yield tail + block
            tail = block[-10_000:]


def _place(attributes: bytes) -> tuple[int, int] | None:
    match = _PLACE.search(attributes)
    return (int(match[2]) - 1, _column_number(match[1]) - 1) if match else None


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + letter - ord("A") + 1
    return number
