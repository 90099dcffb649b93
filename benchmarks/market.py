"""The contracts that benchmarks run on."""

from typing import Any

import numpy as np

Book = dict[str, Any]


def market_book(count: int, seed: int) -> Book:
    """Distinct American puts and calls on strike 100, as columns.

    Spots are 70 to 130, volatilities 10% to 60%, rates and yields up to 10%, and a fifth have no yield.
    Three quarters expire within a year and the rest within five, on whole days.
    """
    rng = np.random.default_rng(seed)
    days = np.where(rng.random(count) < 0.75, rng.integers(1, 366, count), rng.integers(366, 1826, count))
    return {
        "type": rng.choice(["put", "call"], count),
        "spot": rng.uniform(70, 130, count),
        "strike": np.full(count, 100.0),
        "expiry": days / 365,
        "rate": rng.uniform(0.001, 0.1, count),
        "dividend_yield": np.where(rng.random(count) < 0.2, 0.0, rng.uniform(0, 0.1, count)),
        "volatility": rng.uniform(0.1, 0.6, count),
    }


def chains(count: int, strikes: int, seed: int) -> Book:
    """`count` chains on spot 100, each with one volatility and `strikes` strikes from 70 to 130."""
    book = {name: np.repeat(column, strikes) for name, column in market_book(count, seed).items()}
    return book | {"spot": book["strike"], "strike": np.tile(np.linspace(70, 130, strikes), count)}


def rows_of(book: Book, count: int | None = None) -> list[dict[str, Any]]:
    columns = [column[:count].tolist() for column in book.values()]
    return [dict(zip(book, values, strict=True)) for values in zip(*columns, strict=True)]
