"""Looks inside an Excel file for what the reader would not survive or would not tell."""

import io
import posixpath
import re
import zipfile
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
    with package.open(part) as stream:
        tail = b""
        while block := stream.read(_BLOCK):
            text, tail = tail + block, block[-10_000:]
            width = max([width, *map(_column_number, set(_COLUMN.findall(text)))])
            height = max([height, *(int(digits[:12]) for digits in set(_ROW.findall(text)))])
            if width * height > limits.max_cells or width > 10 * MOST_COLUMNS:
                raise too_large("the sheet's used range", limits.max_cells, "cells", "MAX_CELLS")
            found = _ERROR.findall(text) if b'"e"' in text or b"'e'" in text else []
            if b"<f" in text:
                found += [(cell, b"#UNCALCULATED") for cell in _UNCALCULATED.findall(text) if b't="str"' not in cell]
            for attributes, shown in found:
                if place := _PLACE.search(attributes):
                    faults[int(place[2]) - 1, _column_number(place[1]) - 1] = shown.decode(errors="replace") or "#ERROR"
    return faults


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + letter - ord("A") + 1
    return number
