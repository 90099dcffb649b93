"""Many contracts at once. A row's figures equal those of its contract alone.

Flat American and European rows on the default method go column by column through the kernels.
Every other row, and every faulty one, takes the same path as a single contract.
"""

from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing.analytics import implied_volatility as implied
from pricing.analytics.greeks import BUMPS, GREEKS, divisors
from pricing.analytics.work import require_within
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Job, Task
from pricing.engines.registry import configure
from pricing.engines.spectral.engine import Spectral
from pricing.engines.spectral.plan import LEVEL_OF
from pricing.engines.spectral.rows import PRICE_FIGURES, Columns, by_boundary, value_rows, volatility_rows
from pricing.engines.volatility_search import FOUND
from pricing.errors import PricingError
from pricing.model.perpetual_put import LEAST_FLOW
from pricing.model.ranges import PERCENT_LIKE, RANGES
from pricing.model.warnings import looks_like_percentage
from pricing.numerics import Array, Indices
from pricing.results import Answer, Caution

GENERAL = -1
# Rows per kernel call. Each call costs tens of microseconds, but threads need short ones to finish together.
_SHARED_CHUNK, _LONE_CHUNK = 4096, 25_000
_SECONDS_PER_CHUNK = 0.02
# Up to this many general rows are estimated one by one. More are sampled, and are then never taken for quick work.
_SAMPLED_ROWS = 128
_LEAST_SAMPLED_SECONDS = 0.1
_MOST_GENERAL_CHUNK = 32
_CHUNKS_AHEAD = 64
_FAULTY_ROW_SECONDS = 2e-5


@dataclass(frozen=True)
class Book:
    task: Task
    columns: Columns
    """NaN marks a missing or unreadable number."""
    levels: NDArray[np.int8]
    """Each row's `kernel_level`; GENERAL too if `columns` does not state the whole row."""
    holds_carry: NDArray[np.bool_]
    job: Callable[[int], Job]
    """States one row in full, or refuses it."""
    is_desk: bool | NDArray[np.bool_] = False
    days_per_year: float | Array = 365.0

    @cached_property
    def rows_by_level(self) -> dict[int, Indices]:
        """A row with a number out of range counts as GENERAL, where it gets its message."""
        valid = self.levels != GENERAL
        for name, column in zip(Columns._fields[2:], self.columns[2:], strict=True):
            low, high, _ = RANGES["price" if name == "volatility" and self.task is VOLATILITY else name]
            if not low <= column.min(initial=high) <= column.max(initial=high) <= high:
                valid &= (column >= low) & (column <= high)
        groups = {level: np.flatnonzero(valid & (self.levels == level)) for level in LEVEL_OF.values()}
        return {level: rows for level, rows in groups.items() if len(rows)} | {GENERAL: np.flatnonzero(~valid)}

    @cached_property
    def put_rates(self) -> tuple[Array, Array]:
        """The rate and yield of each row's equivalent put."""
        is_call, rate, dividend_yield = self.columns.is_call, self.columns.rate, self.columns.dividend_yield
        return np.where(is_call, dividend_yield, rate), np.where(is_call, rate, dividend_yield)

    @cached_property
    def is_never_exercised(self) -> NDArray[np.bool_]:
        r, q = self.put_rates
        return self.columns.is_american & (np.maximum(r, r - q) < LEAST_FLOW)


class Refusal(NamedTuple):
    """A `PricingError` without its traceback, which a million bad rows could not afford."""

    code: str
    field: str
    message: str
    facts: Mapping[str, Any]

    @classmethod
    def of(cls, error: PricingError) -> "Refusal":
        return cls(error.code, error.field, error.message, error.facts)


@dataclass
class Outcome:
    figures: dict[str, Array]
    """NaN where a row has no such figure. `exercise_now` is 0 or 1."""
    steps: Array | None = None
    """For Greeks in full, the kernels' steps in the order of `BUMPS`."""
    refusals: dict[int, Refusal] = field(default_factory=dict)
    warnings: dict[int, list[Caution]] = field(default_factory=dict)
    methods: dict[int, str] = field(default_factory=dict)
    """Of the rows that took the general path. The others used spectral, or black_scholes if European."""
    answers: dict[int, Answer] = field(default_factory=dict)
    """The same rows in full, if that was asked for."""

    def method_codes(self, book: Book) -> tuple[list[str], NDArray[np.int8]]:
        """Method names, and each row's place among them: -1 if it was refused."""
        names = list(dict.fromkeys(["black_scholes", "spectral", *self.methods.values()]))
        codes = book.columns.is_american.astype(np.int8)
        codes[list(self.methods)] = [names.index(name) for name in self.methods.values()]
        codes[list(self.refusals)] = -1
        return names, codes


def kernel_level(method: object, settings: object, style: str) -> int:
    """The kernels' level for rows of this method, settings and style, or GENERAL."""
    if (method, style) in (("auto", "american"), ("auto", "european"), ("spectral", "american")):
        try:
            engine = configure("spectral", settings)  # type: ignore[arg-type]
        except PricingError:
            return GENERAL
        assert isinstance(engine, Spectral)
        return engine.level
    return 0 if (method, style) == ("black_scholes", "european") and not settings else GENERAL


def estimate(book: Book, most_seconds: float) -> float:
    """Rough seconds of one core, or a refusal past the limit. It states only a sample of the rows, so it is quick."""
    columns, groups = book.columns, book.rows_by_level
    is_general = (columns.expiry == 0) | (columns.volatility == 0)
    if (columns.rate < 0).any():
        earned, given_up = book.put_rates
        is_general |= (given_up < earned) & (earned < 0) & columns.is_american
    is_general[groups[GENERAL]] = True
    general = np.flatnonzero(is_general)
    seconds = len(general) * _mean_work(book, general, most_seconds)
    if len(general) > _SAMPLED_ROWS:
        seconds = max(seconds, _LEAST_SAMPLED_SECONDS)
    for level in groups.keys() - {GENERAL}:
        each = (1 if book.task is PRICE else 5) * (5e-5 if level == LEVEL_OF["high"] else 4e-6)
        seconds += len(groups[level]) * each
    require_within(seconds, most_seconds, "options", "the book")
    return seconds


def evaluate(
    book: Book,
    *,
    pool: Executor | None = None,
    on_progress: Callable[[int], object] = lambda rows: None,
    most_seconds: float = np.inf,
    in_full: bool = False,
) -> Outcome:
    """`on_progress(rows)` follows each chunk, and may raise to stop the rest. `in_full` keeps steps and answers."""
    task = book.task
    height = len(PRICE_FIGURES) + (len(GREEKS) + in_full * len(BUMPS) if task is ALL_GREEKS else 0)
    out = np.empty((3 if task is VOLATILITY else height, len(book.levels)))
    out[0] = np.nan

    columns = book.columns.read_only()

    def run_kernel(level: int, rows: Indices) -> int:
        (volatility_rows if task is VOLATILITY else value_rows)(columns, rows, level, out)
        return len(rows)

    for level, rows in book.rows_by_level.items():
        if level != GENERAL:
            rows = rows if task is VOLATILITY else by_boundary(columns, rows)
            _in_chunks(partial(run_kernel, level), rows, _SHARED_CHUNK if pool else _LONE_CHUNK, pool, on_progress)

    is_general = np.isnan(out[0])
    if task is ALL_GREEKS:
        is_general |= np.isnan(out[len(PRICE_FIGURES) :][: len(GREEKS)]).any(axis=0)
    outcome = _from_kernels(book, out, is_general)
    general = np.flatnonzero(is_general)
    if len(general):
        on_progress(len(book.rows_by_level[GENERAL]) - len(general))
        each = _mean_work(book, general, most_seconds)
        run = partial(_run_general, book, outcome, in_full, [0.0], most_seconds)
        # Threads help only where the time goes to kernels, which release the interpreter lock.
        _in_chunks(
            run,
            general,
            min(1 + int(_SECONDS_PER_CHUNK / each), _MOST_GENERAL_CHUNK),
            pool if each > 3e-4 else None,
            on_progress,
        )
    return outcome


def _mean_work(book: Book, rows: Indices, most_seconds: float) -> float:
    works = []
    sample = rows if len(rows) <= _SAMPLED_ROWS else np.random.default_rng(0).choice(rows, _SAMPLED_ROWS)
    for row in sample.tolist():
        try:
            work = book.task.work(book.job(row))
        except PricingError:
            work = 0.0
        works.append(_FAULTY_ROW_SECONDS + (work if work <= most_seconds else 0.0))
    return sum(works) / max(len(works), 1)


def _in_chunks(
    run: Callable[[Indices], int], rows: Indices, size: int, pool: Executor | None, on_progress: Callable[[int], object]
) -> None:
    """Only a few chunks wait at a time, so books that share a pool take turns."""
    waiting: deque[Future[int]] = deque()
    try:
        for start in range(0, len(rows), size):
            if pool is None or len(rows) <= size:
                on_progress(run(rows[start : start + size]))
                continue
            waiting.append(pool.submit(run, rows[start : start + size]))
            if len(waiting) >= _CHUNKS_AHEAD:
                on_progress(waiting.popleft().result())
        while waiting:
            on_progress(waiting.popleft().result())
    finally:
        for future in waiting:
            future.cancel()


def _from_kernels(book: Book, out: Array, is_general: NDArray[np.bool_]) -> Outcome:
    task, columns = book.task, book.columns
    out[:, np.flatnonzero(is_general)] = np.nan
    if task is VOLATILITY:
        outcome = Outcome({"volatility": out[1], "vega": out[2]})
        for row in np.flatnonzero((out[0] != FOUND) & ~is_general).tolist():
            error = implied.refusal(int(out[0, row]), out.item(1, row), columns.volatility.item(row))
            outcome.refusals[row], out[1, row] = Refusal.of(error), np.nan
    else:
        figures = dict(zip((*PRICE_FIGURES, *GREEKS), out, strict=False))
        if task is PRICE:
            figures["early_exercise_premium"] = figures["price"] - figures["european_price"]
        else:
            np.add(figures["rho"], figures["dividend_rho"], out=figures["rho"], where=book.holds_carry)
            for name, divisor in zip(GREEKS, divisors(book.is_desk, book.days_per_year), strict=True):
                figures[name] = figures[name] / divisor + 0.0
        outcome = Outcome({name: figures[name] for name in task.figures}, out[len(PRICE_FIGURES) + len(GREEKS) :])
    is_answered = ~np.isnan(outcome.figures[task.figures[0]])
    for name, most in PERCENT_LIKE.items():
        column = outcome.figures.get(name, getattr(columns, name))
        for row in np.flatnonzero(((column > most) | (column < -most)) & is_answered).tolist():
            outcome.warnings.setdefault(row, []).append(looks_like_percentage(name, column.item(row)))
    return outcome


def _run_general(
    book: Book, outcome: Outcome, in_full: bool, spent: list[float], most_seconds: float, rows: Indices
) -> int:
    for row in rows.tolist():
        try:
            job = book.job(row)
            work = book.task.work(job)
            require_within(work, most_seconds, "settings", "this row")
            answer = book.task.run(job)
        except PricingError as error:
            outcome.refusals[row] = Refusal.of(error)
            continue
        # The sample may have missed the heavy rows.
        spent[0] += work
        if spent[0] > 1.5 * most_seconds:
            require_within(spent[0], most_seconds, "options", "the book")
        for name, column in outcome.figures.items():
            figure = getattr(answer, name)
            column[row] = np.nan if figure is None else figure
        outcome.methods[row] = answer.method
        if answer.warnings:
            outcome.warnings[row] = answer.warnings
        if in_full:
            outcome.answers[row] = answer
    return len(rows)
