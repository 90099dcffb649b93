"""Which contract field a column's header names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from app.problems import Problem
from app.schemas.jobs import REQUEST_OF
from pricing.batch.tasks import Task
from pricing.errors import quoted
from pricing.results import Caution

_ALIASES = {
    "type": "cp pc callput putcall callorput putorcall optiontype opttype right cpflag",
    "style": "exercisestyle exercisetype optionstyle",
    "spot": "s s0 spotprice underlyingprice stockprice",
    "strike": "k strikeprice exerciseprice",
    "expiry": "t maturity expiration expirydate expirationdate maturitydate timetoexpiry timetomaturity ttm tte years",
    "valuation_date": "valdate asof asofdate pricingdate",
    "day_count": "",
    "volatility": "vol sigma σ iv impliedvol impliedvolatility",
    "rate": "r interestrate riskfreerate riskfree",
    "dividend_yield": "q divyield yield",
    "cost_of_carry": "carry",
    "price": "premium optionprice marketprice quote",
    "dividends": "",
    "exercise_times": "",
    "method": "",
    "units": "",
}
_FIELD_OF = {alias: name for name, aliases in _ALIASES.items() for alias in [name.replace("_", ""), *aliases.split()]}
# Close in meaning but not in spelling, and not certain enough to be read.
_LOOKALIKES = {
    "dividend_yield": r"(?<!in)div(?!is|er|idendrho)|dvd|y(ie)?ld|foreign|^rf$",
    "cost_of_carry": r"carry|borrow|^repo(rate)?$",
    "day_count": r"daycount|^dcc$",
    "style": r"^exercise$|^am(er)?eu|^eu(ro)?am|american|european$",
    "settings.accuracy": r"accuracy",
    "spot": r"^underlying$",
    "expiry": r"^days$|^tenor$|^dte$",
}
RATE_FIELDS = ("volatility", "rate", "dividend_yield", "cost_of_carry")
_UNIT = re.compile(r"[(\[]\s*(years?|yrs?|y|decimal|p\.?a\.?|annual|usd|eur|gbp|[$€£])\s*[)\]]")
_PERCENT = re.compile(r"(\bin\s*)?%|(?<![a-z])(pct|percent)\b")
_DOTTED = re.compile(r"(settings|bumps)\s*\.\s*(\w{1,40})")
MOST_TITLE_ROWS = 50


class Header(NamedTuple):
    field: str
    is_percent: bool


def read_header(text: str) -> Header | None:
    text = unicodedata.normalize("NFKC", text[:100]).casefold().strip()
    if dotted := _DOTTED.fullmatch(text):
        return Header(".".join(dotted.groups()), False)
    bare, percents = _PERCENT.subn("", text)
    field = _FIELD_OF.get(_squeezed(bare))
    return Header(field, bool(percents)) if field and (not percents or field in RATE_FIELDS) else None


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", text))


def header_score(cells: Iterable[object]) -> int:
    """How many different fields a row names."""
    return len({header.field for cell in cells if isinstance(cell, str) and (header := read_header(cell))})


def first_header(scores: Sequence[int]) -> int:
    """The first row that names nearly the most fields, so that a wider header further down hides no rows."""
    best = max(scores)
    return next(row for row, score in enumerate(scores) if score >= max(best - 2, min(best, 3)))


def no_header() -> Problem:
    message = (
        f"has no header in its first {MOST_TITLE_ROWS} rows; name the columns: type, spot, strike, expiry and so on"
    )
    return Problem("invalid_request", "body", message)


def map_columns(names: Sequence[str], task: Task) -> tuple[dict[str, tuple[int, bool]], list[Caution]]:
    """Each field's column and whether it is in percent; and warnings about the columns that pass through."""
    known = REQUEST_OF[task.name].model_fields
    found: dict[str, tuple[int, bool]] = {}
    passed = []
    for index, name in enumerate(names):
        header = read_header(name)
        if header is None:
            passed.append(name)
        elif header.field in found:
            both = f"{quoted(names[found[header.field][0]])} and {quoted(name)}"
            raise Problem("invalid_request", header.field, f"is given by two columns, {both}; remove or rename one")
        elif header.field.partition(".")[0] in known:
            found[header.field] = index, header.is_percent
    spellings = {alias: field for alias, field in _FIELD_OF.items() if len(alias) > 3}
    cautions = []
    for name in passed:
        word = _squeezed(name[:100].casefold())
        near = get_close_matches(word, spellings, n=1, cutoff=0.74)
        meant = [field for field, pattern in _LOOKALIKES.items() if re.search(pattern, word)]
        field = meant[0] if meant else spellings[near[0]] if near else ""
        # Beside a yield column, a dividend column may be cash.
        if field == "dividend_yield" and field in found and re.search("div|dvd", word):
            field = "dividends"
        if field not in found and field.partition(".")[0] in known:
            message = f"column {quoted(name)} was passed through unread; if it is {field}, rename it"
            cautions.append(Caution("unread_column", message))
    return found, cautions[:5]
