"""Listed options beside QuantLib's `FdBlackScholesVanillaEngine` at 400 × 400, in the same run, on one core.

    python -m benchmarks.listed [--options 10000] [--rounds 7]

Strikes and volatilities are distinct and nothing is cached. Ours is timed as JSON books over HTTP, from the request's
first byte to the answer's last, one book for each underlying with its market as `defaults`. Each Arrow book is as
large as all of those together. QuantLib's options are built beforehand, and it gives the price alone. The last table
sets the work estimates beside the time in process.
"""

import argparse
from collections.abc import Callable
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlencode

import numpy as np
import orjson
import pyarrow as pa
import QuantLib as ql

import pricing
from app.config import load_settings
from benchmarks.listed_market import Underlying
from benchmarks.peer import grid_option, reprice
from benchmarks.report import best_seconds, hardware, seconds_of, table
from benchmarks.server import Server, running
from pricing.analytics.boundary_cache import BOUNDARIES
from pricing.batch.tasks import TASKS
from pricing.books.pipeline import OpenBook
from pricing.model.validation import make_contract
from pricing.tables.formats.kinds import Format

_UNDERLYINGS, _PEER_OPTIONS, _SINGLES = 20, 100, 1000
_NARROWED = {
    "price alone, as an Arrow book": ("price", "price"),
    "delta, gamma, vega and theta, as an Arrow book": ("greeks", "delta,gamma,vega,theta"),
}
JsonBook = dict[str, Any]


def listed_books(
    underlyings: int, options: int, seed: int, with_term_structures: bool = False, with_events: bool = False
) -> list[JsonBook]:
    rng = np.random.default_rng(seed)
    markets = [Underlying(rng, with_term_structures) for _ in range(underlyings)]
    books = [{"defaults": one.fields, "options": [one.option(rng) for _ in range(options)]} for one in markets]
    for market in markets if with_events else ():  # Last, so that the options are the same with and without.
        market.add_earnings(rng)
    return books


def _rows(books: list[JsonBook]) -> list[dict[str, Any]]:
    return [book["defaults"] | option for book in books for option in book["options"]]


def _quoted(server: Server, book: JsonBook) -> JsonBook:
    """With each price in place of its volatility. Quotes without time value stay in, and are refused."""
    results = orjson.loads(server.send("/price/batch", orjson.dumps(book))[1])["results"]
    options = [
        {name: value for name, value in option.items() if name != "volatility"} | {"price": result["price"]}
        for option, result in zip(book["options"], results, strict=True)
    ]
    return book | {"options": options}


def _as_json(route: str, book: JsonBook) -> tuple[str, bytes]:
    return f"/{route}/batch", orjson.dumps(book)


def _as_arrow(route: str, book: JsonBook, figures: str) -> tuple[str, bytes]:
    options, sink = pa.Table.from_pylist(book["options"]), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, options.schema) as writer:
        writer.write_table(options)
    query = urlencode({"defaults": orjson.dumps(book["defaults"]), "figures": figures})
    return f"/{route}/batch?{query}", sink.getvalue().to_pybytes()


def _post(server: Server, requests: list[tuple[str, bytes]]) -> None:
    with closing(HTTPConnection("127.0.0.1", server.port)) as connection:
        for path, body in requests:
            connection.request("POST", path, body)
            response = connection.getresponse()
            assert response.status == 200
            response.read()


def _one_by_one(contracts: list[dict[str, Any]]) -> None:
    BOUNDARIES.clear()
    for terms in contracts:
        pricing.price(**terms)


def _estimates(cases: dict[str, tuple[str, list[JsonBook]]]) -> list[tuple[str, str, str]]:
    """The least and the most that any one book's time is of its estimate."""
    rows = []
    for name, (route, books) in cases.items():
        ratios = []
        for book in books:
            opened = OpenBook(TASKS[route], orjson.dumps(book), Format.JSON, Format.JSON, [], load_settings().limits)
            work = partial(opened.price, None, lambda _: None)
            ratios.append(min(seconds_of(work) for _ in range(3)) / opened.seconds)
        rows.append((name, f"{min(ratios):.2f}", f"{max(ratios):.2f}"))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--options", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    each = given.options // _UNDERLYINGS
    books, curved = listed_books(_UNDERLYINGS, each, seed=1), listed_books(_UNDERLYINGS, each, 1, True)
    rows, count = _rows(books), _UNDERLYINGS * each

    def at(accuracy: str, books: list[JsonBook] = books, **more: Any) -> list[JsonBook]:
        return [book | {"defaults": book["defaults"] | {"settings": {"accuracy": accuracy}} | more} for book in books]

    peers = [grid_option(make_contract(**terms), 400, 400) for terms in rows[:: count // _PEER_OPTIONS]]
    singles = rows[:: max(count // _SINGLES, 1)]
    with running(threads=1, cache_mb=0) as server:
        cases = {
            "price, with its European price and critical price": ("price", books),
            "implied volatility and its vega": ("implied-volatility", [_quoted(server, book) for book in books]),
            "price and six Greeks": ("greeks", books),
            "the same with vanna, volga and charm": ("greeks", at("standard", order=2)),
            "price at `fast`": ("price", at("fast")),
            "price at `high`": ("price", at("high")),
            "price, with volatility and yield curves and proportional dividends": ("price", curved),
            "price, with quarterly earnings as `events`": (
                "price",
                listed_books(_UNDERLYINGS, each, 1, with_events=True),
            ),
            "price, 200 underlyings in one book, each row with its market": (
                "price",
                [{"options": _rows(listed_books(200, count // 200, seed=2))}],
            ),
        }
        works: dict[str, Callable[[], object]] = {
            name: partial(_post, server, [_as_json(route, book) for book in sent])
            for name, (route, sent) in cases.items()
        }
        large = listed_books(_UNDERLYINGS, count, seed=1)
        for name, (route, figures) in _NARROWED.items():
            works[name] = partial(_post, server, [_as_arrow(route, book, figures) for book in large])
        single, peer = "price of one contract alone, from Python", "QuantLib 400 × 400"
        works |= {single: partial(_one_by_one, singles), peer: partial(reprice, peers)}
        seconds = best_seconds(works, given.rounds)
        estimates = _estimates(cases)
    sizes = dict.fromkeys(cases, count) | dict.fromkeys(_NARROWED, _UNDERLYINGS * count)
    sizes |= {single: len(singles), peer: len(peers)}
    micros = {name: 1e6 * seconds[name] / size for name, size in sizes.items()}
    speeds = [(name, f"{time:,.1f}", f"{micros[peer] / time:,.0f}×") for name, time in micros.items()]
    print(table(["per option", "µs", "speed-up"], speeds))
    print("\n" + table(["time over its estimate", "least", "most"], estimates))
    ours = [pricing.price(**terms, settings={"accuracy": "high"}).price for terms in rows[:: count // _PEER_OPTIONS]]
    worst = max(abs(option.NPV() - price) for option, price in zip(peers, ours, strict=True))
    print(f"\nQuantLib's worst error against `high`: {worst:.1e}")
    print(f"{count:,} options, best of {given.rounds}; QuantLib {ql.__version__}; {hardware()}")


if __name__ == "__main__":
    main()
