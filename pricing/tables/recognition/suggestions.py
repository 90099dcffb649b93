"""Which unread columns may be a field under another name. Only what a column's values fit is offered."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from pricing.errors import quoted
from pricing.results import Caution
from pricing.tables.recognition.choice import Recognition
from pricing.tables.recognition.headers import FIELD_OF, HINTS, read_header, role_of, says_percent, squeezed

# Close in meaning but not in spelling, and not certain enough to be read.
_LOOKALIKES = {
    "dividend_yield": r"(?<!in)(?<![bm]i)div(?!is|er|idendrho)|dvd|y(ie)?ld|foreign|^rf$",
    "dividends": r"div|dvd",
    "cost_of_carry": r"carry|borrow|^repo(rate)?$",
    "day_count": r"daycount|^dcc$",
    "style": r"^exercise$|^am(er)?eu|^eu(ro)?am|american|european$",
    "settings.accuracy": r"accuracy",
    "spot": r"underlying|stock|spot|^und|^adj(usted)?close",
    "expiry": r"^tenor$|^exp",
    "volatility": r"^iv|impl.*vol|iv$|sigma|vola",
}
_SPELLINGS = {alias: field for alias, field in FIELD_OF.items() if len(alias) > 3}
# What follows these words is the option's own price, though `lastprice` is spelled much like `spotprice`.
_OPTIONS_PRICE = re.compile(r"last|mid|mark|bid|ask|close|settle|open|high|low|call|put|opt|theo|model|trade|entry")
_MUST_HOLD = {"calendar": "XNYS or none", "type": "put or call", "events": "lists of times and moves"}
_MOST = 5


def lookalikes(recognition: Recognition, fields: Collection[str]) -> dict[int, str]:
    """For each unread column that looks like one of `fields`, that field."""
    found = {}
    for index in recognition.unread():
        name = recognition.sheet.names[index]
        if read_header(name):
            continue
        word = squeezed(name[:100].casefold())
        meant = [field for field, pattern in _LOOKALIKES.items() if re.search(pattern, word)]
        meant += [role for role, names in HINTS.items() if word in names and word != "tradedate"]
        near = [_SPELLINGS[alias] for alias in get_close_matches(word, _SPELLINGS, n=2, cutoff=0.74)]
        meant += [field for field in near if field != "spot" or not _OPTIONS_PRICE.match(word)]
        for role in meant:
            field = "expiry" if role == "days" else role
            if field in fields and _fits(recognition, role, index):
                found[index] = field
                break
    return found


def could_hold(recognition: Recognition, field: str) -> list[int]:
    """The unread columns whose values fit `field`, and whose headers do not say that they are something else."""
    names = recognition.sheet.names
    unknown = [index for index in recognition.unread() if role_of(names[index]) in (None, field)]
    return [index for index in unknown if _fits(recognition, field, index)]


def _fits(recognition: Recognition, role: str, index: int) -> bool:
    name, sample = recognition.sheet.names[index], recognition.samples[index]
    if role in ("dividend_yield", "rate", "volatility", "cost_of_carry") and says_percent(name):
        return bool(sample.numbers)
    if role == "dividend_yield":
        # In percent, or cash: either way the price lacks it.
        return abs(sample.middle) < 30 or not sample.cells
    if role == "dividends" and "dividend_yield" in recognition.chosen and any(sample.numbers):
        return not sample.holds_dates
    if role == "method":
        return sample.mostly(lambda cell: isinstance(cell, str)) and not sample.numbers
    return recognition.fits(role, index) or (role == "expiry" and recognition.fits("years", index))


def unread_cautions(recognition: Recognition, fields: Collection[str]) -> list[Caution]:
    cautions = []
    for index in recognition.unread():
        header = read_header(name := recognition.sheet.names[index])
        if header and header.field in fields and header.field in _MUST_HOLD:
            message = f"column {quoted(name)} was passed through unread, as it does not hold {_MUST_HOLD[header.field]}"
            cautions.append(Caution("unread_column", message))
    for index, field in lookalikes(recognition, fields).items():
        name, sample = recognition.sheet.names[index], recognition.samples[index]
        mend = f"say so with columns or --column {field}=HEADER"
        if field == "dividends" and not sample.holds_lists:
            mend = 'write each cell as a list, such as [{"time": 0.5, "amount": 1.2}], under that name'
        elif field == "dividend_yield" and not says_percent(name) and not recognition.fits(field, index):
            mend = "and in percent, head it dividend_yield (%); cash goes in dividends"
        cautions.append(
            Caution("unread_column", f"column {quoted(name)} was passed through unread; if it is {field}, {mend}")
        )
    return cautions[:_MOST]
