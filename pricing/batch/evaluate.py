"""Many contracts at once. A row's figures equal those of its contract alone.

Rows go through their engine's columns where it has them. Every other row, every faulty one and every one that a
pricer leaves unfilled takes the same path as a single contract.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from pricing.analytics.work import require_within
from pricing.batch.book import Book
from pricing.batch.budget import Budget
from pricing.batch.chunks import Progress, chunk_seconds, cut, run_chunks
from pricing.batch.in_columns import ColumnRun
from pricing.batch.outcome import Outcome, Refusal
from pricing.batch.routing import Router
from pricing.batch.tasks import ALL_GREEKS, greeks_figures
from pricing.errors import PricingError
from pricing.numerics import Indices
from pricing.results import Caution

# Up to this many lone rows are estimated one by one. More are sampled, and are then never taken for quick work.
_SAMPLED_ROWS = 128
_LEAST_SAMPLED_SECONDS = 0.1
_MOST_LONE_ROWS_PER_CHUNK = 32
_STATING_SECONDS = 2e-5
# An engine's estimate assumes that its kernel answers. This is about what `finite_difference` takes instead.
_UNFILLED_SECONDS = 0.012
# Threads help only where the time goes to kernels, which release the interpreter lock.
_LEAST_SHARED_SECONDS = 3e-4
_ON_REQUEST = [name for name in greeks_figures(2, True) if name not in ALL_GREEKS.figures]


class Plan:
    """Where each of a book's rows will go and what that will cost. It prices nothing, and is quick to make."""

    def __init__(self, book: Book, limit: float | Budget = np.inf) -> None:
        """Refuses a book that would take more seconds of one core than `limit`. Several books may share a budget."""
        self.book, self._limit = book, limit
        budget = self._budget()
        self._most_seconds = budget.most_seconds
        self._router = Router(book)
        self._routes = self._router.routes()
        self._is_routed = np.zeros(len(book), np.bool_)
        self._column_seconds = 0.0
        for route in self._routes:
            self._is_routed[route.rows if len(route.rows) < len(book) else slice(None)] = True
            seconds = route.seconds(book.columns, route.rows)
            self._column_seconds += seconds.sum() if isinstance(seconds, np.ndarray) else seconds * len(route.rows)
        self._lone_rows = np.flatnonzero(~self._is_routed)
        self._lone_seconds = self._mean_work(self._lone_rows)
        self.seconds = self._column_seconds + len(self._lone_rows) * self._lone_seconds
        """Rough seconds of one core."""
        if len(self._lone_rows) > _SAMPLED_ROWS:
            self.seconds = max(self.seconds, _LEAST_SAMPLED_SECONDS)
        require_within(self.seconds, budget.most_seconds, budget.field, budget.subject)

    def evaluate(
        self, *, pool: Executor | None = None, on_progress: Progress = lambda rows: None, in_full: bool = False
    ) -> Outcome:
        """`on_progress(rows)` follows each chunk, and may raise to stop the rest. `in_full` keeps whole answers."""
        run, budget = ColumnRun(self.book, self._router, self._routes, in_full), self._budget()
        run_chunks(self._column_chunks(run, budget, chunk_seconds(self._column_seconds, pool)), pool, on_progress)
        outcome = run.outcome()
        is_unfilled = self._is_routed & (outcome.form < 0)
        is_unfilled[list(outcome.refusals)] = False
        if len(unfilled := np.flatnonzero(is_unfilled)):
            on_progress(-len(unfilled))
        elif not len(self._lone_rows):
            return outcome
        lone = _LoneRun(self.book, outcome, in_full, budget, self._column_seconds)
        unfilled_seconds = max(self._mean_work(unfilled), _UNFILLED_SECONDS) if len(unfilled) else 0.0
        for rows, each in ((self._lone_rows, self._lone_seconds), (unfilled, unfilled_seconds)):
            if not len(rows):
                continue
            shared = pool if each > _LEAST_SHARED_SECONDS else None
            seconds = min(chunk_seconds(each * len(rows), shared), each * (_MOST_LONE_ROWS_PER_CHUNK - 1))
            run_chunks((partial(lone.answer, chunk) for chunk in cut(rows, each, seconds)), shared, on_progress)
        lone.finish()
        return outcome

    def _budget(self) -> Budget:
        return self._limit if isinstance(self._limit, Budget) else Budget(self._limit)

    def _column_chunks(self, run: ColumnRun, budget: Budget, seconds: float) -> Iterator[Callable[[], int]]:
        columns = self.book.columns
        for route in self._routes:
            question = route.question._replace(is_implied=route.request.is_quoted)
            rows = route.pricer.arranged(columns, route.rows, question)
            is_short = self._column_seconds <= seconds
            for chunk in [rows] if is_short else cut(rows, route.seconds(columns, rows), seconds):
                yield partial(budget.spend_on, run.fill, route, chunk)

    def _mean_work(self, rows: Indices) -> float:
        works = []
        sample = rows if len(rows) <= _SAMPLED_ROWS else np.random.default_rng(0).choice(rows, _SAMPLED_ROWS)
        for row in sample.tolist():
            try:
                work = self.book.task.work(self.book.job(row))
            except PricingError:
                work = 0.0
            works.append(_STATING_SECONDS + (work if work <= self._most_seconds else 0.0))
        return sum(works) / max(len(works), 1)


class _LoneRun:
    """Answers rows one by one, into the outcome of those in columns."""

    def __init__(self, book: Book, outcome: Outcome, in_full: bool, budget: Budget, foreseen: float) -> None:
        self._book, self._outcome, self._in_full = book, outcome, in_full
        self._budget, self._foreseen = budget, foreseen
        self._warnings: dict[int, list[Caution]] = {}
        self._unforeseen: dict[str, dict[int, Any]] = {}
        if book.task is ALL_GREEKS and not book.figures:
            self._unforeseen = {name: {} for name in _ON_REQUEST if name not in outcome.figures}

    def answer(self, rows: Indices) -> int:
        for row in rows.tolist():
            self._budget.spend_on(self._answer, row)
        return len(rows)

    def _answer(self, row: int) -> None:
        book, outcome, budget = self._book, self._outcome, self._budget
        try:
            job = book.job(row)
            work = book.task.work(job)
            require_within(work, budget.most_seconds, "settings", "this row")
            answer = book.task.run(job)
        except PricingError as error:
            outcome.refusals[row] = Refusal.of(error)
            return
        # The sample may have missed the heavy rows.
        self._foreseen += work
        if self._foreseen > 1.5 * budget.most_seconds:
            require_within(self._foreseen, budget.most_seconds, budget.field, budget.subject)
        for name, column in outcome.figures.items():
            figure = getattr(answer, name)
            column[row] = np.nan if figure is None else figure
        for name, figures in self._unforeseen.items():
            if (figure := getattr(answer, name)) is not None:
                figures[row] = figure
        outcome.methods[row] = answer.method
        if answer.warnings:
            self._warnings[row] = answer.warnings
        if self._in_full:
            outcome.answers[row] = answer

    def finish(self) -> None:
        """Adds what threads could not: warnings, and figures that only lone rows asked for."""
        outcome = self._outcome
        for row, cautions in self._warnings.items():
            outcome.warnings.add(row, cautions)
        for name, figures in self._unforeseen.items():
            if figures:
                outcome.include([name])
                outcome.figures[name][list(figures)] = list(figures.values())
