"""Sorts the lines of a broker's export into options, stock, cash and what is no position, and finds their sizes."""

import re
from calendar import FRIDAY, monthcalendar
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pyarrow.compute as pc

from pricing.errors import InvalidRequest, quoted
from pricing.numerics import Array
from pricing.tables.cells.columns import Cells
from pricing.tables.cells.dates import read_date
from pricing.tables.cells.roots import INDEX_ROOTS, ticker, usual_root
from pricing.tables.cells.samples import NO_VALUE, without_placeholders
from pricing.tables.cells.symbols import is_symbol
from pricing.tables.checks.reading import Finding
from pricing.tables.recognition.choice import Recognition, settle
from pricing.tables.recognition.headers import HINTS, POSITION_HINTS
from pricing.tables.sheet import UNREADABLE, Fault, ReadOptions, Sheet, cell_text, is_text, plain

OPTION, STOCK, CASH, OTHER, NOTE = "option", "stock", "cash", "other", "note"
_LONG, _SHORT = ("long", "l", "buy", "b", "bought"), ("short", "s", "sell", "sold", "sell short")
_NUMBERS = ("quantity", "multiplier", "value", "mark", "price", "bid", "ask", "days", "spot")
_NO_VALUE = re.compile(NO_VALUE)
_TICKER = re.compile(r"[$^]?[A-Z][A-Z0-9]{0,5}([./ -][A-Z]{1,3})?")
_TOTAL = re.compile(r"^(\w+ )?(sub-?)?totals?\b|\btotals?:?$", re.I)
_CASH = re.compile(
    r"\*\*$|money (market|account)|\bcash\b|sweep|pending activity|^(USD|EUR|GBP|CAD|CHF|JPY)$|^[A-Z]{3}XX$", re.I
)
_EXCHANGE = re.compile(r"(?<=\w) (NYSE|NASDAQ(\.\w+)?|ARCA|AMEX|BATS)$")
_ACCOUNT = re.compile(r"^(?!.*\btotal).*(account|\.\.\.\d|X{3})", re.I)
_BALANCE = re.compile(r"\bP/L\b|\bBP\b|buying power|available dollars", re.I)
_OF_SHORTS = re.compile(r"shorts?( (position|stock|option|call|put|equitie)s?)?:?", re.I)
_CLASSES = {
    OTHER: re.compile(r"fut|^fop$|bond|bill|fixed income|^war|^cfd|forex|crypto|^cds?\b"),
    OPTION: re.compile(r"opt|^(calls?|puts?|c|p)$"),
    CASH: re.compile(r"cash|money market"),
    STOCK: re.compile(r"^stk$|stock|equit|etf|fund|^adr$|^reit"),
}
_SPEAKS_OF_AN_OPTION = re.compile(r"^(?!.*\b(ETF|FUND|COVERED)\b)(?=.*\d).*\b(CALL|PUT)S?\b", re.I)
_FUTURE = re.compile(r"^\.?/|\bFUT(URE)?\b|\bFOP\b")
# As in 100 (Weeklys) 16 APR 27 105 CALL, under a line that names the underlying.
_ROOTLESS = re.compile(
    r"(?:(?P<root>[A-Z][A-Z0-9./]*) )?(?P<multiplier>\d+)(?: \((?P<series>\w+)\))? (?P<day>\d\d? )?"
    r"(?P<month>[A-Z]{3} \d\d)(?: \[(?P<hour>AM|PM)\])? (?P<rest>[\d.]+ (?:CALL|PUT))",
    re.I,
)
# As in XYZ $47.5 Put 2/19/2027.
_DATE_LAST = re.compile(r"^(\S+) (\$[\d.]+ (?:CALL|PUT)) ([\d/]+)$", re.I)
# A value may be at the mark and the price a last trade. Beyond the second factor they are in different units.
_ROUNDING, _STALE, _CONTRADICTORY = 0.011, 1.25, 4.0


def _is_company(name: str) -> bool:
    """NIKE INC is, and BRK B is not."""
    return not is_symbol(name) and bool(re.search(r"\S \S{2}|[A-Za-z]{7}", name))


class Export:
    """`kinds` has each line's. Numbers are NaN where a cell is blank, and a line with a bad one is at fault."""

    def __init__(self, sheet: Sheet, recognition: Recognition, options: ReadOptions) -> None:
        self.sheet, self._recognition, self._options = sheet, recognition, options
        self.columns = self._choose_columns()
        """Each role's place in the sheet."""
        self.descriptions, self.sides = self.texts("description"), self.texts("side")
        names = (_EXCHANGE.sub("", name.upper() if name.islower() else name) for name in self.texts("symbol"))
        self.names = [name or other for name, other in zip(names, self.descriptions, strict=True)]
        self._read_numbers()
        self.headings: list[str | None] = [None] * len(sheet)
        """The ticker that stands over a line which names none."""
        self.accounts = self.texts("account")
        self.kinds = np.array(list(self._sort_lines()), object)

    def header(self, role: str) -> str:
        return self.sheet.names[self.columns[role]].strip()

    def texts(self, role: str | int) -> list[str]:
        if (index := role if isinstance(role, int) else self.columns.get(role)) is None:
            return [""] * len(self.sheet)
        try:
            cells = plain(self.sheet.columns[index]).to_pylist()
        except UNREADABLE:
            raise InvalidRequest("body", f"column {quoted(self.sheet.names[index])} cannot be read") from None
        texts = ((cell_text(cell) or "").strip() for cell in cells)
        return ["" if len(text) < 8 and _NO_VALUE.match(text) else text for text in texts]

    def _choose_columns(self) -> dict[str, int]:
        recognition = self._recognition
        chosen = {role: index for role, index in recognition.given.items() if index is not None}
        hints = POSITION_HINTS | {role: HINTS[role] for role in ("bid", "ask", "days")} | {"spot": ["spot"]}
        for role in hints:
            if role in recognition.given or (role in ("mark", "bid", "ask") and "price" in recognition.given):
                continue
            found = [index for word in hints[role] for index in self._headed(word) if index not in chosen.values()]
            found = [index for index in found if self._fits(role, index)]
            if role == "quantity" and len(found) > 1 and recognition.words[found[0]] == recognition.words[found[1]]:
                raise InvalidRequest(role, f"is given by two columns headed alike; rename one, or {settle(role)}")
            if found:
                chosen[role] = found[0]
        for role in ("quantity", "symbol"):
            if role not in chosen and not (role == "symbol" and chosen.keys() & {"description", "underlying"}):
                raise InvalidRequest(role, f"has no column; {settle(role)}")
        if "symbol" not in chosen:
            chosen["symbol"] = chosen.get("underlying", chosen.get("description", 0))
        return chosen

    def _headed(self, word: str) -> list[int]:
        return [index for index, own in enumerate(self._recognition.words) if own == word]

    def _fits(self, role: str, index: int) -> bool:
        sample = self._recognition.samples[index]
        if role == "side":
            # An account's type may be Short as well, beside Cash and Margin.
            is_sides = any(str(cell).strip().lower() in _SHORT + _LONG for cell in sample.cells)
            return is_sides or (self._recognition.words[index] not in ("type", "position") and bool(sample.cells))
        return role not in _NUMBERS or not sample.cells or sample.holds(r".*\d") or bool(sample.numbers)

    def _read_numbers(self) -> None:
        roles = [role for role in _NUMBERS if role in self.columns]
        view = Sheet(roles, [], delimiter=self.sheet.delimiter, is_text=self.sheet.is_text)
        for place, role in enumerate(roles):
            column = without_placeholders(plain(self.sheet.columns[self.columns[role]]))
            # Interactive Brokers writes a closing price as C1.25.
            view.columns.append(pc.replace_substring_regex(column, r"^[Cc](\d)", r"\1") if is_text(column) else column)
            if mixed := self.sheet.mixed.get(self.columns[role]):
                view.mixed[place] = mixed
        cells = Cells(view, {role: (place, False) for place, role in enumerate(roles)}, self._options, numbers=roles)
        self.number = {role: cells.number(role, None, len(self.sheet)).copy() for role in _NUMBERS}
        self._numbers = cells.numbers
        bid, ask = self.number["bid"], self.number["ask"]
        mid = np.where((bid >= 0) & (ask >= bid) & (ask > 0), np.round((bid + ask) / 2, 9), np.nan)
        for better in (mid, self.number["mark"]):
            self.number["price"] = np.where(np.isnan(better), self.number["price"], better)

    def _sort_lines(self) -> Iterator[str]:
        typed = [self.texts(index) for index in self._headed("type")]
        classes, details, heading = self.texts("asset_class"), self.texts("detail"), None
        # The first section's heading stands above the header.
        note = next(filter(None, ("".join(cells).strip() for cells in reversed(self.sheet.title))), "")
        account = note if _ACCOUNT.match(note) and re.fullmatch(r"\D{,30}\d+", note) else ""
        sides = self.texts(self._recognition.chosen["type"]) if "type" in self._recognition.chosen else classes
        has_summaries = any(detail.lower() == "summary" for detail in details)
        quantities, own_header = self.texts("quantity"), self.header("quantity")
        strikes = [self.texts(index) for word in ("strike", *HINTS["strike"]) for index in self._headed(word)]
        for row, name in enumerate(self.names):
            words = [classes[row].lower(), *(texts[row].lower() for texts in typed), sides[row].lower()]
            is_repeat = quantities[row] == own_header or (has_summaries and details[row].lower() != "summary")
            kind = NOTE if is_repeat else self._kind(row, words, bool(quantities[row]))
            if kind == STOCK and any(re.search("[1-9]", texts[row]) for texts in strikes):
                kind = OPTION
            if kind == NOTE and not is_repeat:
                note, heading = name, name if _TICKER.fullmatch(name) and not _TOTAL.search(name) else None
                account = name if not self.accounts[row] and _ACCOUNT.match(name) else account
            self.sides[row] = self.sides[row] or "short" * bool(_OF_SHORTS.fullmatch(note))
            self.headings[row], self.accounts[row] = heading, self.accounts[row] or account
            yield kind

    def _kind(self, row: int, words: list[str], is_held: bool) -> str:
        name, description = self.names[row], self.descriptions[row]
        price, value = self.number["price"][row], self.number["value"][row]
        is_ticker = bool(_TICKER.fullmatch(name))
        stated = next((kind for word in words for kind, pattern in _CLASSES.items() if pattern.search(word)), None)
        if is_held and (stated == OTHER or _FUTURE.search(name)):
            return OTHER
        if is_symbol(name) or _ROOTLESS.fullmatch(name) or is_symbol(description):
            return OPTION
        # A fund's name may begin with Total too.
        if _TOTAL.search(name) and not (price > 0 and (is_ticker or (is_held and not _TOTAL.search(name[-6:])))):
            return NOTE
        # Cash may also be the kind of account that holds a stock.
        is_cash = _CASH.search(name) or _CASH.search(description) or (stated == CASH and not is_ticker)
        if (is_cash and not abs(price - 1) > 0 and (is_held or abs(value) > 0)) or (words[0] and stated == CASH):
            return CASH
        if not is_held:
            following = self.names[row + 1] if row + 1 < len(self.names) else ""
            is_heading = is_ticker and (_is_company(following) or _ROOTLESS.fullmatch(following))
            return NOTE if is_heading or not (abs(value) > 0 or (is_ticker and price > 0)) or not name else OTHER
        if stated == OPTION or any(map(_SPEAKS_OF_AN_OPTION.search, (name, description))):
            return OPTION
        if (row in self.sheet.faults or _BALANCE.search(name)) and not is_ticker and np.isnan(price):
            return NOTE  # A footer, whose figure happens to stand under the quantities.
        if np.isnan(price) and np.isnan(value) and re.match(r"[($]*\$", self.texts_at("quantity", row)):
            return NOTE
        return STOCK if is_ticker or self._ticker_above(row) or (stated == STOCK and len(name) < 13) else OTHER

    def _ticker_above(self, row: int) -> str | None:
        """A company's name may stand right under its ticker."""
        heading = self.headings[row - 1]
        return heading if heading == self.names[row - 1] and _is_company(self.names[row]) else None

    def underlying_of_stock(self, row: int) -> str:
        return ticker(self._ticker_above(row) or self.names[row])

    def texts_at(self, role: str, row: int) -> str:
        return str(self.sheet.columns[self.columns[role]][row].as_py())

    def spell_out(self, row: int, today: date | None) -> str:
        """An option's symbol, with its root and its day where the line leaves them to its heading and its days."""
        match = _ROOTLESS.fullmatch(name := _DATE_LAST.sub(r"\1 \3 \2", self.names[row]))
        if not match or not (root := match["root"] or self.headings[row]):
            return name
        try:
            day = read_date(f"{match['day'] or '1 '}{match['month']}", None)
        except ValueError:
            return name
        if not match["day"]:
            fridays = [week[FRIDAY] for week in monthcalendar(day.year, day.month) if week[FRIDAY]]
            month, day, days = day, day.replace(day=fridays[2]), self.number["days"][row]
            counted = today + timedelta(int(days)) if today and 0 <= days < 5000 else None
            # A monthly option's days were once counted to the Saturday after.
            if counted and counted.replace(day=1) == month and (match["series"] or abs((counted - day).days) > 1):
                if not match["series"]:
                    return name
                day = counted
            elif match["series"]:
                return name
        if root in INDEX_ROOTS and match["hour"] != "AM":
            root = usual_root(root, day if not (match["series"] or match["hour"]) else date.min)
        if np.isnan(self.number["multiplier"][row]):
            self.number["multiplier"][row] = float(match["multiplier"])
        return f"{root} {day.isoformat()} {match['rest']}"

    def settle_sizes(self, multiplier: Array) -> Iterator[Finding]:
        """Signs the quantities, and holds value = quantity × multiplier × price. A missing price follows from it."""
        quantity, price, value = (self.number[role] for role in ("quantity", "price", "value"))
        is_held = np.isin(self.kinds, (OPTION, STOCK))
        for role, numbers in self._numbers.items():
            is_used = role in ("quantity", "multiplier") or (role in ("mark", "price") and np.isnan(price))
            for row in np.flatnonzero(numbers.is_bad & is_held & is_used).tolist():
                self.sheet.faults.setdefault(row, Fault(role, numbers.fault(self.texts_at(role, row))))
        counted = quoted(self.header("quantity"))
        sides = np.char.lower(np.array(self.sides, str))
        is_short, is_long = np.isin(sides, _SHORT), np.isin(sides, _LONG)
        if "side" in self.columns:
            side = quoted(self.header("side"))
            is_unknown = (sides != "") & ~is_short & ~is_long & (side.lower() != "'type'")
            yield Finding("", "quantity", f"{side} must say Long or Short; correct it", True, is_held & is_unknown)
            message = f"{side} says long, but {counted} is below zero; correct the wrong one"
            yield Finding("", "quantity", message, True, is_held & is_long & (quantity < 0))
        has_signs = bool((is_held & ((quantity < 0) | is_short)).any() or "side" in self.columns)
        quantity[is_short] = -np.abs(quantity[is_short])
        if "value" not in self.columns:
            return
        valued = quoted(self.header("value"))
        if has_signs:
            is_other_sign = (np.sign(value) * quantity < 0) & (is_held & (value < 0)).any()
            message = f"{counted} and {valued} have opposite signs; correct the wrong one"
            yield Finding("", "quantity", message, True, is_held & is_other_sign)
        elif (is_owed := is_held & (value < 0)).any():
            quantity[is_owed] *= -1
            message = f"{counted} has no sign, so the position was taken as short from {valued}"
            yield Finding("sign_from_value", "quantity", message, False, is_owed)
        with np.errstate(all="ignore"):
            implied = np.abs(value / (quantity * multiplier))
            np.copyto(price, implied, where=np.isnan(price) & np.isfinite(implied) & is_held)
            is_apart = is_held & (np.abs(implied - price) > _ROUNDING) & (quantity != 0) & (price > 0) & (implied > 0)
            factor = np.maximum(implied / price, price / implied)
        message = (
            f"{valued} is not {counted} times the multiplier and the price, so this may be a bond, a future or a "
            "contract of another size; if it is an option, give its multiplier in a column, and the price of one unit"
        )
        is_certain = is_apart & (factor > np.where(self.kinds == STOCK, _STALE, _CONTRADICTORY))
        yield Finding("", "multiplier", message, True, is_certain)
        message = (
            f"{valued} is not {counted} times the multiplier and the price; check the multiplier, or the price is stale"
        )
        yield Finding("value_differs", "price", message, False, is_apart & ~is_certain & (factor > _STALE))
