"""Reads CSV in the encodings and dialects that spreadsheets save. Every cell stays text."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pricing.errors import MalformedBody, quoted
from pricing.results import Caution
from pricing.tables.limits import Limits
from pricing.tables.recognition.headers import (
    MOST_TITLE_ROWS,
    first_header,
    header_score,
    loosely,
    no_header,
    read_header,
    role_of,
    side_of,
)
from pricing.tables.sheet import Column, Fault, ReadOptions, Sheet, check_size, text_column

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|\Z)")
_NUMERIC = re.compile(r"[\d\s.,;:/|%+-]*")
_HEAD_BYTES = 2**18
_BATCH_ROWS = 50_000
_GUESSED_CODE_PAGE = Caution(
    "guessed_encoding", "the file is not Unicode and was read as Windows-1252; if its text looks wrong, set encoding"
)
_SWALLOWED_ROW = Caution(
    "quoted_row", "a quoted cell holds what looks like a whole row, which was not priced; look for stray quotes"
)
_SHORT_ROW = Caution(
    "short_row", "has fewer cells than the header and was read from the left; check that none is missing"
)


def read_csv(body: bytes | bytearray, options: ReadOptions, limits: Limits) -> Sheet:
    data, wants_bom, cautions = _as_utf8(body, options.encoding)
    delimiter, names, start, title = _find_header(data, options)
    # Blank lines count here, so this only spares the parse; the exact count follows it.
    check_size(max(data.count(b"\n"), data.count(b"\r")) // 2 - MOST_TITLE_ROWS, len(names), limits)
    rest = memoryview(data)[start:]
    columns = _regular(rest, delimiter, len(names)) if data.count(b'"', start) % 2 == 0 else None
    if columns is None:
        sheet = _irregular(rest, delimiter, names, data.count(b"\n", 0, start), options)
    else:
        sheet = Sheet(names, _without_blank_rows(columns))
    check_size(len(sheet), len(names), limits)
    # Only a row of several lines can hold another.
    if (
        b'"' in data
        and _lines(data, start) > len(sheet)
        and any(_holds_a_row(column, delimiter, len(names)) for column in sheet.columns)
    ):
        cautions.append(_SWALLOWED_ROW)
    sheet.delimiter, sheet.wants_bom, sheet.cautions, sheet.is_text = delimiter, wants_bom, cautions, True
    sheet.title = title
    return sheet


def _lines(data: bytes | bytearray, start: int) -> int:
    breaks = data.count(b"\n", start) + data.count(b"\r", start) - data.count(b"\r\n", start)
    return breaks + (not data.endswith((b"\n", b"\r")))


def _as_utf8(body: bytes | bytearray, encoding: str | None) -> tuple[bytes | bytearray, bool, list[Caution]]:
    body = body[:-1] if body.endswith(b"\n\x1a") else body  # The end-of-file mark of old Windows tools.
    head = bytes(body[:200])
    if head.startswith(codecs.BOM_UTF8):
        encoding = "utf-8-sig"
    elif marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        encoding = marked
    elif head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    elif encoding is None and body.isascii():
        return body, False, []
    try:
        text = body.decode(encoding or "utf-8").encode()
        return text, text != body, []
    except (LookupError, ValueError) as error:
        if isinstance(error, UnicodeDecodeError) and encoding is None:
            # Latin-1 fills the five bytes that Windows-1252 leaves undefined, so nothing is lost.
            table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
            return codecs.charmap_decode(body, "strict", table)[0].encode(), True, [_GUESSED_CODE_PAGE]
        message = (
            f"the file cannot be read as {quoted(encoding)}; name its code page, such as cp1252, or save it as UTF-8"
        )
        raise MalformedBody("encoding", message) from None


def _find_header(data: bytes | bytearray, options: ReadOptions) -> tuple[str, list[str], int, list[list[str]]]:
    """The delimiter, the column names, where the rows begin, and the lines above the header."""
    lines = _LINE.findall(bytes(data[:_HEAD_BYTES]))[: 2 * MOST_TITLE_ROWS]
    if not any(line.strip() for line in lines):
        raise MalformedBody("body", "is empty; send a table with a header row")
    texts = [line.decode(errors="replace") for line in lines]
    candidates = []
    # Most lines are one cell to all delimiters but one.
    score_of = cache(lambda *names: header_score([name for name in names if not _NUMERIC.fullmatch(name)], options))
    for delimiter in ",;\t|":
        for first in range(min(len(lines), MOST_TITLE_ROWS)):
            # A quoted name may run over several lines.
            reader = csv.reader(texts[first : first + 10], delimiter=delimiter, skipinitialspace=True)
            try:
                names = next(reader)
            except csv.Error:
                continue
            candidates.append((score_of(*names), -first, len(names), delimiter, names, first + reader.line_num))
    best = max(candidates, key=lambda candidate: candidate[:3], default=None)
    if best is None or best[0] == 0:
        raise no_header()
    alike = [candidate for candidate in candidates if candidate[3] == best[3]]
    place = first_header([candidate[0] for candidate in alike])
    *_, delimiter, names, end = alike[place]
    return delimiter, names, sum(map(len, lines[:end])), [candidate[4] for candidate in alike[:place]]


def _regular(rows: memoryview, delimiter: str, width: int) -> list[Column] | None:
    """The quick way, for files in which every row has a cell for each name."""
    keys = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(rows),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                invalid_row_handler=lambda row: "error" if row.text.strip(f" \t{delimiter}") else "skip",
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowException:
        return None
    # A quote after a space is not seen as one here.
    has_spaced_quotes = any(pc.any(pc.starts_with(column.slice(0, 100), ' "')).as_py() for column in table.columns)
    return None if has_spaced_quotes else list(table.columns)


def _holds_a_row(column: Column, delimiter: str, width: int) -> bool:
    pattern = rf"[\r\n]([^\r\n]*[{delimiter}]){{{min(max(width - 1, 2), 6)}}}"
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def _without_blank_rows(columns: list[Column]) -> list[Column]:
    def is_filled(column: Column) -> Column:
        return pc.not_equal(pc.utf8_trim_whitespace(column), "")

    if any(pc.all(is_filled(column)).as_py() for column in columns[:2]):
        return columns
    filled = reduce(pc.or_, map(is_filled, columns))
    return [column.filter(filled) for column in columns]


def _irregular(rows: memoryview, delimiter: str, names: list[str], lines_before: int, options: ReadOptions) -> Sheet:
    """Row by row, so that one with too many or too few cells keeps its place and its text."""
    width = len(names)
    given = {loosely(name) for name in options.columns.values() if name}
    needed = 1 + max(
        index
        for index, name in enumerate(names)
        if not index or read_header(name) or loosely(name) in given or side_of(name) or role_of(name) in ("bid", "ask")
    )
    chunks: list[list[Any]] = [[] for _ in range(width + 1)]
    named = max(index for index, name in enumerate(names) if name.strip()) + 1
    faults: dict[int, Fault] = {}
    short: dict[int, list[Caution]] = {}
    batch: list[list[str]] = []

    def flush() -> None:
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=False):
            chunk += text_column(cells).chunks
        batch.clear()

    for row, cells in enumerate(_records(rows, delimiter, lines_before)):
        extra = delimiter.join(cells[width:]) if any(cell.strip() for cell in cells[width:]) else ""
        if extra or len(cells) < needed:
            mend = (
                f"quote any value that holds {delimiter!r}" if extra else "give every column a cell, even an empty one"
            )
            faults[row] = Fault("row", f"has {len(cells)} cells under a header of {width}; {mend}")
        elif len(cells) < named:
            short[row] = [_SHORT_ROW]
        batch.append([*cells[:width], *[""] * (width - len(cells)), extra])
        if len(batch) == _BATCH_ROWS:
            flush()
    flush()
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    if pc.any(pc.not_equal(columns[-1], "")).as_py():
        return Sheet([*names, "extra_cells"], columns, faults=faults, row_cautions=short)
    return Sheet(names, columns[:-1], faults=faults, row_cautions=short)


def _records(rows: memoryview, delimiter: str, lines_before: int) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(rows), "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
    last_good = 0
    try:
        for cells in reader:
            last_good = reader.line_num
            if any(cell.strip() for cell in cells):
                yield cells
    except csv.Error as error:
        message = f"is not valid CSV from line {lines_before + last_good + 1} ({error}); look for an unclosed quote"
        raise MalformedBody("body", message) from None
