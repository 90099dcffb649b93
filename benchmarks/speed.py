"""The default method beside QuantLib's `QdFpAmericanEngine`, in the same run.

    python -m benchmarks.speed [--contracts 100000] [--rounds 15]

Contracts are distinct and nothing is cached. QuantLib's options are built beforehand, so only its pricing is timed.
Ours is timed from arrays in process, and from the request's first byte to the answer's last over HTTP with Arrow.
"""

import argparse
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import QuantLib as ql

import pricing
from benchmarks.market import Book, chains, market_book, rows_of
from benchmarks.peer import SCHEMES, american_option, reprice
from benchmarks.report import best_seconds, hardware, table
from benchmarks.server import Server, running
from pricing.engines.columns import PLAIN_MARKET, PRICE, STATUS, UNFILLED, Columns, blank_figures
from pricing.engines.spectral.engine import SpectralPricer
from pricing.engines.spectral.plan import FINEST

PEER_OF = {"fast": "fast", "standard": "accurate", "high": "high precision"}
PEER_CONTRACTS = {"fast": 10_000, "accurate": 2000, "high precision": 100}
JSON_ROWS = 10_000
STRIKES = 200

Timed = tuple[Callable[[], object], int]
"""Some work, and how many options it does."""


def as_arrow(book: Book) -> bytes:
    rows, sink = pa.table(book), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_table(rows)
    return bytes(sink.getvalue())


def reference_prices(book: Book) -> np.ndarray:
    """Our collocation far beyond `high`. The tests hold `high` itself to an over-resolved QuantLib."""
    count = len(book["spot"])
    numbers = {name: column for name, column in book.items() if name != "type"}
    unused: dict[str, Any] = {
        "price": np.zeros(count),
        "earliest_exercise": np.zeros(count),
        "market": np.zeros(count, np.int64),
    }
    columns = Columns(book["type"] == "call", np.ones(count, bool), **numbers, **unused).read_only()
    pricer, out = SpectralPricer([PLAIN_MARKET], FINEST), blank_figures(count)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda rows: pricer.fill_prices(columns, rows, out), np.array_split(np.arange(count), 16)))
    return np.where(out[STATUS] == UNFILLED, np.nan, out[PRICE])


def _cases(book: Book, one: Server, two: Server) -> dict[str, Timed]:
    count = len(book["spot"])
    greeks = pricing.greeks(**book)
    quotes = {name: column for name, column in book.items() if name != "volatility"} | {"price": greeks.price}
    quotes = {name: column[greeks.vega >= 1] for name, column in quotes.items()}
    few = {name: column[: count // 10] for name, column in book.items()}
    large = market_book(5 * count, seed=3)
    works: dict[str, tuple[Callable[..., Any], str, Book, str, Server]] = {
        "fast": (pricing.price, "price", book, "fast", one),
        "standard": (pricing.price, "price", book, "standard", one),
        "high": (pricing.price, "price", few, "high", one),
        "greeks": (pricing.greeks, "greeks", book, "standard", one),
        "volatility": (pricing.implied_volatility, "implied-volatility", quotes, "standard", one),
        "chain": (pricing.price, "price", chains(count // STRIKES, STRIKES, seed=2), "standard", one),
        "one core": (pricing.price, "price", large, "standard", one),
        "two cores": (pricing.price, "price", large, "standard", two),
    }
    cases: dict[str, Timed] = {}
    for name, (function, route, rows, accuracy, server) in works.items():
        size, threads = len(rows["spot"]), 2 if server is two else 1
        cases[name] = partial(function, **rows, settings={"accuracy": accuracy}, threads=threads), size
        cases[f"{name} http"] = (
            partial(server.post_books, f"/{route}/batch?settings.accuracy={accuracy}", as_arrow(rows)),
            size,
        )
    options = rows_of(book, JSON_ROWS)
    cases["json http"] = (
        partial(one.post_books, "/price/batch", json.dumps({"options": options}).encode()),
        len(options),
    )
    return cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=15)
    given = parser.parse_args()
    book = market_book(given.contracts, seed=1)
    peers = {
        name: [american_option(row, SCHEMES[name]()) for row in rows_of(book, size)]
        for name, size in PEER_CONTRACTS.items()
    }
    with running(threads=1, cache_mb=0) as one, running(threads=2, cache_mb=0) as two:
        cases = _cases(book, one, two) | {
            f"QuantLib {name}": (partial(reprice, options), len(options)) for name, options in peers.items()
        }
        seconds = best_seconds({name: work for name, (work, _) in cases.items()}, given.rounds)
    each = {name: 1e6 * seconds[name] / size for name, (_, size) in cases.items()}

    reference = reference_prices(book)
    accuracy_rows = []
    for accuracy, scheme in PEER_OF.items():
        ours = np.abs(pricing.price(**book, settings={"accuracy": accuracy}).price - reference).max()
        theirs = max(abs(option.NPV() - price) for option, price in zip(peers[scheme], reference, strict=False))
        peer, own, http = each[f"QuantLib {scheme}"], each[accuracy], each[f"{accuracy} http"]
        accuracy_rows.append(
            (
                f"`{accuracy}`",
                f"{own:.3g}",
                f"{ours:.1e}",
                scheme,
                f"{peer:,.0f}",
                f"{theirs:.1e}",
                f"{peer / own:.0f}×",
                f"{peer / http:.0f}×",
            )
        )

    def ratios(slow: str, quick: str, form: str) -> list[str]:
        return [form.format(each[slow + way] / each[quick + way]) for way in ("", " http")]

    other_rows = [
        ("price and all six Greeks", "one `standard` price", *ratios("greeks", "standard", "{:.1f} prices")),
        ("implied volatility and its vega", "one `standard` price", *ratios("volatility", "standard", "{:.1f} prices")),
        (f"a {STRIKES}-strike chain, per option", "one `standard` price", *ratios("standard", "chain", "{:.1f}×")),
        (
            f"a JSON book of {cases['json http'][1]:,}",
            "QuantLib accurate, in process",
            "",
            f"{each['QuantLib accurate'] / each['json http']:.0f}× (JSON)",
        ),
        (f"two cores, {cases['two cores'][1]:,} rows", "one core", *ratios("one core", "two cores", "{:.2f}×")),
    ]
    header = ["accuracy", "µs", "worst error", "QuantLib scheme", "µs", "worst error", "speed-up", "over HTTP"]
    print(table(header, accuracy_rows), table(["work", "beside", "in process", "over HTTP"], other_rows), sep="\n\n")
    print(f"\n{given.contracts:,} contracts, best of {given.rounds}; QuantLib {ql.__version__}; {hardware()}")


if __name__ == "__main__":
    main()
