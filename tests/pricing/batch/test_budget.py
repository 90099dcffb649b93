"""The limit holds when a kernel leaves its rows to a slower path. The clock is made up, so nothing is timed."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from threading import local
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import pricing
from pricing.batch import budget
from pricing.batch.budget import Budget
from pricing.batch.columns import evaluate_columns
from pricing.batch.in_columns import ColumnRun
from pricing.batch.tasks import PRICE, Job, Task
from pricing.engines.columns import Columns, one_row
from pricing.engines.registry import engine_for
from pricing.model.validation import make_contract

PUT = make_contract(type="put", style="european", spot=100, strike=100, expiry=1, rate=0.05, volatility=0.2)


def book(rows):
    row, markets = one_row(PUT)
    return Columns(*(np.repeat(column, rows) for column in row)), markets


@pytest.fixture
def slow(monkeypatch):
    """No row is filled in columns, and each then takes a second alone."""
    thread, answered, answer = local(), [], PRICE.compute(Job(PUT, engine_for(PUT, "auto", None)))

    def compute(job):
        thread.seconds = getattr(thread, "seconds", 0) + 1
        answered.append(job)
        return answer

    monkeypatch.setattr(budget, "time", SimpleNamespace(thread_time=lambda: getattr(thread, "seconds", 0)))
    monkeypatch.setattr(ColumnRun, "fill", lambda run, route, rows: len(rows))
    monkeypatch.setattr(Task, "run", lambda task, job: compute(job))
    return PRICE, answered


@pytest.mark.parametrize("threads", [0, 2])
def test_unfilled_rows_count_against_the_limit(slow, threads):
    task, answered = slow
    with (
        ThreadPoolExecutor(threads) if threads else nullcontext() as pool,
        pytest.raises(pricing.TooMuchWork, match="stopped after"),
    ):
        evaluate_columns(task, *book(5000), pool=pool, most_seconds=20)
    assert 20 < len(answered) <= 26 + threads


def test_calls_that_share_a_budget_are_bounded_together(slow):
    task, shared = slow[0], Budget(20, "quotes", "the chain")
    assert not evaluate_columns(task, *book(15), most_seconds=shared).refusals
    with pytest.raises(pricing.TooMuchWork, match="the chain was stopped"):
        evaluate_columns(task, *book(15), most_seconds=shared)


def test_unfilled_rows_stop_soon_after_the_client_has_gone(slow):
    task, answered = slow

    def stop_if_gone(rows):
        if answered:
            raise ConnectionError

    with pytest.raises(ConnectionError):
        evaluate_columns(task, *book(5000), on_progress=stop_if_gone)
    assert len(answered) < 10


def test_compiling_is_not_counted(monkeypatch):
    clock = SimpleNamespace(seconds=0)
    monkeypatch.setattr(budget, "time", SimpleNamespace(thread_time=lambda: clock.seconds))

    def typed_slowly():
        pass

    @numba.extending.overload(typed_slowly)
    def _():
        clock.seconds += 100
        return lambda: 7

    limit = Budget(1)
    assert limit.spend_on(numba.njit(lambda: typed_slowly())) == 7
    assert clock.seconds >= 100
    assert limit.spend_on(int, "8") == 8
