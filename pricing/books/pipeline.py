"""A book from its bytes to its answer, for the routes and the command line alike."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple, Protocol, TypeVar

from pricing.batch.book import Book
from pricing.batch.evaluate import Plan
from pricing.batch.figures import chosen_figures
from pricing.batch.outcome import Outcome
from pricing.batch.tasks import Task
from pricing.books.json_book import JsonBook
from pricing.books.results import with_results
from pricing.books.table import Table
from pricing.books.table_book import TableBook
from pricing.errors import MalformedBody, too_large
from pricing.requests.defaults import check_defaults
from pricing.requests.encoding import NotJson
from pricing.results import Caution
from pricing.tables.formats import writers
from pricing.tables.formats.kinds import Format
from pricing.tables.formats.parse_json import parse_book
from pricing.tables.formats.read_arrow import read_arrow
from pricing.tables.formats.read_csv import read_csv
from pricing.tables.formats.read_excel import read_excel
from pricing.tables.formats.read_nested import nested_quotes
from pricing.tables.formats.read_parquet import read_parquet
from pricing.tables.limits import Limits
from pricing.tables.parameters import Parameters, read_parameters
from pricing.tables.sheet import ReadOptions, Sheet, check_size

Body = Any
"""A file's bytes, or what they would be read to: a `Sheet`, or a request in JSON's terms."""

_READERS = {
    Format.CSV: read_csv,
    Format.EXCEL: read_excel,
    Format.ARROW: read_arrow,
    Format.ARROW_FILE: read_arrow,
    Format.PARQUET: read_parquet,
}


def read_sheet(body: bytes | bytearray, kind: Format, options: ReadOptions, limits: Limits) -> Sheet:
    """A table in any format but JSON."""
    return _READERS[kind](body, options, limits)


def read_content(body: Body, kind: Format, options: ReadOptions, limits: Limits, own_list: str) -> Any:
    """A sheet, or JSON as it is if that is a request in our own form, whose rows are in `own_list`."""
    if not isinstance(body, bytes | bytearray):
        return body
    if kind is not Format.JSON:
        return read_sheet(body, kind, options, limits)
    payload = read_json(body, limits)
    sheet = nested_quotes(payload, own_list, limits)
    return payload if sheet is None else sheet


class PricedBook(NamedTuple):
    parts: Iterable[Any]
    """The answer's bytes: a list, or made as they are asked for."""
    rows: int
    outcome: Outcome
    cautions: list[Caution]
    """About the table as a whole."""
    read_as: dict[str, str]
    """Where in a table each field came from."""
    sheet: Sheet | None = None
    """The answer, if that is a table."""


class OpenFile(Protocol):
    """A book or a chain that has been read and checked."""

    rows: int
    """How many `price` reports as progress."""
    seconds: float

    def price(self, pool: Executor | None, on_progress: Callable[[int], object]) -> PricedBook: ...


Opened = TypeVar("Opened", bound=OpenFile)
Opener = Callable[[Body, Format, Format, Parameters, Limits], Opened]
"""From the body, its format, the answer's format, the parameters and the limits."""


class OpenBook:
    """A book that has been read and checked, and is within the limits."""

    def __init__(
        self,
        task: Task,
        body: Body,
        kind: Format,
        answer_kind: Format,
        parameters: Parameters,
        limits: Limits,
    ) -> None:
        """`parameters` are the defaults and the `ReadOptions`."""
        self._answer_kind = answer_kind
        defaults, options = read_parameters(parameters)
        figures = chosen_figures(defaults.pop("figures", None), task.choices)
        check_defaults(task, defaults)
        self._source: JsonBook | TableBook
        self._read_as: dict[str, str] = {}
        content = read_content(body, kind, options, limits, "options")
        if not isinstance(content, Sheet):
            self._source = JsonBook(task, content, defaults, limits)
            figures = self._source.figures or figures
        else:
            table = Table(task, content, defaults, options)
            # Calls beside puts have become twice the rows.
            check_size(len(table.sheet), len(table.sheet.names), limits)
            self._source, self._read_as = TableBook(task, table, limits.max_book_seconds), table.read_as
        self.rows = len(self._source.book)
        writers.check_fits(answer_kind, self.rows)
        columns = len(self._source.sheet.names) if isinstance(self._source, TableBook) else 10
        writing = writers.writing_seconds(answer_kind, self.rows, columns)
        self._plan = Plan(self._source.book.narrowed(figures), limits.max_book_seconds)
        self.seconds = self._plan.seconds + writing

    @property
    def book(self) -> Book:
        return self._plan.book

    def price(self, pool: Executor | None, on_progress: Callable[[int], object]) -> PricedBook:
        source, kind = self._source, self._answer_kind
        in_full = isinstance(source, JsonBook) and kind is Format.JSON
        outcome = self._plan.evaluate(pool=pool, on_progress=on_progress, in_full=in_full)
        if isinstance(source, JsonBook) and in_full:
            return PricedBook(source.answer(outcome, self.book.figures), self.rows, outcome, [], {})
        sheet = source.as_sheet() if isinstance(source, JsonBook) else _typed(source, kind)
        sheet = with_results(sheet, outcome, set(self.book.task.choices) - {"volatility"} if self.book.figures else ())
        decimal_comma = isinstance(source, TableBook) and sheet.is_text and source.cells.mark == "comma"
        parts = writers.write_table(sheet, kind, lambda: on_progress(0), decimal_comma)
        return PricedBook(parts, self.rows, outcome, sheet.cautions, self._read_as, sheet)


def read_json(body: bytes | bytearray, limits: Limits) -> Any:
    if len(body) > limits.max_json_book_bytes:
        raise too_large("a JSON book", limits.max_json_book_bytes, "bytes", "MAX_JSON_BOOK_BYTES")
    try:
        return parse_book(body)
    except NotJson as error:
        raise MalformedBody("body", str(error)) from None


def _typed(source: TableBook, answer_kind: Format) -> Sheet:
    """A CSV file's contract columns become numbers and dates in formats that have them."""
    sheet = source.sheet
    if sheet.is_text and answer_kind is not Format.CSV:
        for field, (index, is_percent) in source.fields.items():
            if not is_percent and (typed := source.cells.typed(field)) is not None:
                sheet.columns[index] = typed
    return sheet
