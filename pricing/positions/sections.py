"""Makes one table of a statement whose sections each have a header, and leaves out its trades and other reports."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from pricing.errors import InvalidRequest, quoted
from pricing.results import Caution
from pricing.tables.cells.numbers import flags
from pricing.tables.cells.samples import rough_number
from pricing.tables.limits import Limits
from pricing.tables.recognition.headers import POSITION_HINTS, hint_word
from pricing.tables.sheet import Fault, ReadOptions, Sheet, cell_text, check_size, is_text, plain, text_column

# Interactive Brokers marks each header with that word.
_IN_A_HEADER = r"(?i)^\s*(symbol|ticker|(financial )?instrument|description|header)\s*$"
_OF_TRADES = {"transcode", "transactiontype", "poseffect", "exectime", "timeplaced", "commfee"}
_PERHAPS_OF_TRADES = {"action", "settlementdate", "datetime"}
_OTHER_COUNTS = ("facevalue", "par", "parvalue", "units")
_SHARED_ROLES = ("quantity", "symbol", "description", "mark", "price", "value")
_TOO_WIDE = Fault("row", "has more cells than its section's header; quote any value that holds the delimiter")


def positions_of(sheet: Sheet, options: ReadOptions, limits: Limits) -> Sheet:
    counts = {*POSITION_HINTS["quantity"], *_OTHER_COUNTS, hint_word(options.columns.get("quantity") or "quantity")}
    # The reader takes the fullest header, so a whole section may lie in its title.
    above = [row for row in range(-1 - len(sheet.title), -1) if _lists_positions(_line(sheet, row), counts)]
    starts = [*above, -1, *_header_rows(sheet)]
    headers = [_line(sheet, row) for row in starts]
    if not above and all(_words(header) == _words(sheet.names) for header in headers):
        for name in (name for name in sheet.names if hint_word(name) in _OF_TRADES):
            message = f"has a column {quoted(name)}, so it lists trades; send positions, or remove it if these are"
            raise InvalidRequest("body", message)
        return sheet
    sections = list(zip(headers, pairwise([*starts, len(sheet)]), strict=True))
    held = [own for own in sections if counts & {*_words(own[0])} and not _OF_TRADES & {*_words(own[0])}]
    held = [own for own in held if _PERHAPS_OF_TRADES.isdisjoint(_words(own[0]))] or held
    # Where open positions are marked as such, accruals and transfers have quantities too.
    held = [own for own in held if "datadiscriminator" in _words(own[0])] or held
    if not held:
        raise InvalidRequest("quantity", "has no column in any section but those of trades; send the positions")
    names: dict[str, str] = {}
    lines: list[dict[str, str]] = []
    places, faults = [], {}
    for header, (start, end) in held:
        keys = _keys(header)
        names |= {key: name for key, name in zip(keys, header, strict=False) if key not in names}
        for row in range(start + 1, end):
            cells = _line(sheet, row)
            if "".join(cells[len(keys) :]).strip():
                faults[len(lines)] = _TOO_WIDE
            lines.append(dict(zip(keys, cells, strict=False)))
            places.append(row)
    check_size(len(lines), len(names), limits)
    cautions, spans = list(sheet.cautions), {span for _, span in held}
    if skipped := [",".join(header) for header, span in sections if span not in spans]:
        message = f"left out {len(skipped)} of {len(sections)} sections as listing no positions; the first is headed "
        cautions.append(Caution("other_sections", message + quoted(skipped[0])))
    columns = [text_column([line.get(key, "") for line in lines]) for key in names]
    kept = None if sheet.lines is None else sheet.lines[places]
    sheet = replace(sheet, names=list(names.values()), columns=columns, lines=kept, cautions=cautions)
    title = sheet.title[: len(sheet.title) + 1 + starts[0]]
    return replace(sheet, title=title, faults=faults, mixed={}, row_cautions={})


def _lists_positions(header: list[str], counts: set[str]) -> bool:
    return not (counts.isdisjoint(words := _words(header)) or {*words}.isdisjoint(POSITION_HINTS["symbol"]))


def _header_rows(sheet: Sheet) -> list[int]:
    is_named = np.zeros(len(sheet), np.bool_)
    for column in filter(is_text, map(plain, sheet.columns)):
        is_named |= flags(pc.match_substring_regex(column, _IN_A_HEADER))
    lines = {row: [cell for cell in _line(sheet, row) if cell.strip()] for row in np.flatnonzero(is_named).tolist()}
    return [row for row, cells in lines.items() if len(cells) > 1 and all(rough_number(own) is None for own in cells)]


def _line(sheet: Sheet, row: int) -> list[str]:
    """The header is line -1, and the title comes before it."""
    if row < 0:
        return [*sheet.title, sheet.names][row]
    cells = [cell_text(column[row].as_py()) or "" for column in sheet.columns]
    return cells[:-1] + cells[-1].split(sheet.delimiter) if sheet.names[-1] == "extra_cells" else cells


def _words(header: list[str]) -> list[str]:
    """Up to its last name."""
    width = max((place + 1 for place, name in enumerate(header) if name.strip() not in ("", "extra_cells")), default=0)
    return [hint_word(name) or name.strip() for name in header[:width]]


def _keys(header: list[str]) -> list[str]:
    """What each column shares with other sections: its role, so that `Qty` meets `Quantity`, or else its name."""
    words = _words(header)
    roles = {next((word for word in POSITION_HINTS[role] if word in words), None): role for role in _SHARED_ROLES}
    return [f"{roles.get(word, f'={word}')} {words[:place].count(word)}" for place, word in enumerate(words)]
