"""What the lines above a download's header, and its footer, say: the underlying, its price, the time and an expiry."""

import re
from datetime import date
from itertools import pairwise
from typing import Any

from pricing.dates.exchange import NEW_YORK
from pricing.tables.cells.dates import CLOCK, date_order, read_stamp
from pricing.tables.cells.samples import rough_number

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_STAMP = re.compile(
    rf"(?<![\w.])(?:\d{{4}}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)|{_MONTH}\.?[ -]\d\d?,?[ -]\d{{4}}"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d))(?:{CLOCK}|\b)",
    re.ASCII,
)
_LONE_CLOCK = re.compile(rf"\b{CLOCK}", re.ASCII)
_OF_A_TIME = re.compile(r"^[+−–-]\d|^\W*(at )?\d\d?[.h:]?\d\d\b|\d:\d\d|\b(gmt|utc)\b")
_EXPIRY_LABEL = re.compile(r"\b(exp|expiry|expir\w+|maturity)\b[^\d]{0,10}$")
_OTHER_LABEL = re.compile(r"\b(earnings|div|dividend|ex)\b[^\d]{0,12}$")
_SPOT_LABEL = r"(?:last|spot|underlying|stock|current)(?:[ _](?:price|last|sale|trade))?|price|close"
_LABELLED_SPOT = re.compile(rf"(?:{_SPOT_LABEL})\s*[:=]?\s*([$€£]?\s*\d[\d.,]*)")
_LABEL = re.compile(rf"(?:{_SPOT_LABEL})\s*[:=]?")
_TICKER = r"[$^]?([A-Z][A-Z.]{0,6})"
_NAMED_TICKER = re.compile(rf"^{_TICKER} \(|\bfor {_TICKER}\b|(?i:symbol|ticker|underlying):? {_TICKER}\b")
_MOST_LINES = 100


def read_title(lines: list[list[str]], order: str | None) -> dict[str, Any]:
    """Those of `spot`, `underlying`, `valuation_date` and `expiry` that it states. A date may be the error it gave.

    `beside_valuation_date` and `beside_expiry` hold what was not read: words after a time, or a time on its own.
    """
    lines = [[cell.strip()[:200] for cell in cells[:50]] for cells in lines[:_MOST_LINES]]
    lines = [cells for cells in lines if any(cells)]
    facts: dict[str, Any] = {}
    spelled: dict[str, list[str]] = {}
    for cells in lines:
        text = ", ".join(filter(None, cells))
        if ticker := _NAMED_TICKER.search(text):
            facts.setdefault("underlying", ticker[ticker.lastindex or 0])
        text = text.lower()
        for match in _STAMP.finditer(text):
            before = text[: match.start()]
            if not _OTHER_LABEL.search(before):
                field = "expiry" if _EXPIRY_LABEL.search(before) else "valuation_date"
                rest = text[match.end() :].partition(", ")[0].strip(" .;)]")
                # What may change the time stays with it, and so is refused. Other words are reported.
                is_of_the_time = rest and (_OF_A_TIME.search(rest) or (match["hour"] and not match["zone"]))
                is_of_the_time = is_of_the_time and not _STAMP.search(rest)
                if field not in spelled and match["hour"] and rest and not (is_of_the_time or _STAMP.search(rest)):
                    facts[f"beside_{field}"] = rest
                spelled.setdefault(field, []).append(f"{match[0]} {rest}" if is_of_the_time else match[0])
    order = order or date_order(text for texts in spelled.values() for text in texts)
    facts |= {field: _stamp(texts, order) for field, texts in spelled.items()}
    if type(facts.get("valuation_date")) is date:
        clocks = (_LONE_CLOCK.search(_STAMP.sub("", " ".join(cells).lower())) for cells in lines)
        if clock := next(filter(None, clocks), None):
            facts["beside_valuation_date"] = clock[0].strip(", ")
    if spot := next((number for number in map(rough_number, _spots(lines)) if number and number > 0), None):
        facts["spot"] = spot
    return facts


def _stamp(texts: list[str], order: str | None) -> date | ValueError:
    """The first. A US time zone shows the order of its day and month, and so does the same day spelled otherwise."""
    stamp = _attempt(texts[0], order or ("mdy" if re.search(r"\b[ecp][sd]?t\b", texts[0]) else None))
    if isinstance(stamp, date):
        return stamp
    others = [NEW_YORK.day_of(other) for text in texts[1:] if isinstance(other := _attempt(text, order), date)]
    readings = (_attempt(texts[0], own) for own in ("mdy", "dmy"))
    return next((own for own in readings if isinstance(own, date) and NEW_YORK.day_of(own) in others), stamp)


def _attempt(text: str, order: str | None) -> date | ValueError:
    try:
        return read_stamp(text, order)
    except ValueError as error:
        return error.with_traceback(None)


def _spots(lines: list[list[str]]) -> list[str]:
    """What may be the price: with its label, beside it, below it, or else after a name such as `IBM (Intl...)`."""
    lowered = [[cell.lower() for cell in cells] for cells in lines]
    return [
        *(match[1] for cells in lowered for cell in cells if (match := _LABELLED_SPOT.fullmatch(cell))),
        *(value for cells in lowered for label, value in pairwise(cells) if _LABEL.fullmatch(label)),
        *(
            value
            for labels, values in pairwise(lowered)
            for label, value in zip(labels, values, strict=False)
            if _LABEL.fullmatch(label)
        ),
        *(cells[1] for cells in lines if len(cells) > 1 and re.match(rf"{_TICKER} \(", cells[0])),
    ]
