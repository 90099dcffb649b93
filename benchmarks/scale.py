"""Time and the server's peak memory for large books, each on a new server. Linux only.

python -m benchmarks.scale
"""

import io
import json
from urllib.parse import urlencode

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.listed_market import Underlying
from benchmarks.market import Book, market_book
from benchmarks.report import hardware, seconds_of, table
from benchmarks.server import running
from benchmarks.speed import as_arrow


def as_csv(book: Book) -> bytes:
    sink = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(book), sink)
    return sink.getvalue()


def listed_book(count: int) -> tuple[Book, str]:
    """Options on one underlying, and the query that gives its market."""
    rng = np.random.default_rng(1)
    underlying = Underlying(rng)
    options = [underlying.option(rng) for _ in range(10_000)]
    book = {name: np.resize([option[name] for option in options], count) for name in options[0]}
    book["strike"] *= rng.uniform(0.999, 1.001, count)
    return book, urlencode({"defaults": json.dumps(underlying.fields)})


def _measure(body: bytes, query: str = "") -> tuple[str, str, str]:
    with running() as server:
        idle, statuses = server.megabytes(), []
        seconds = seconds_of(lambda: statuses.append(server.send(f"/price/batch?{query}", body)[0]))
        assert statuses == [200]
        return f"{seconds:.2f}", f"{idle:.0f}", f"{server.megabytes('VmHWM'):.0f}"


def main() -> None:
    rows = []
    for name, encode in (("Arrow", as_arrow), ("CSV", as_csv)):
        for count in (100_000, 300_000, 1_000_000):
            body = encode(market_book(count, seed=1))
            rows.append((name, f"{count:,}", f"{len(body) / 2**20:.0f}", *_measure(body)))
    book, query = listed_book(1_000_000)
    for name, encode in (("Arrow, listed", as_arrow), ("CSV, listed", as_csv)):
        body = encode(book)
        rows.append((name, f"{len(book['strike']):,}", f"{len(body) / 2**20:.0f}", *_measure(body, query)))
    print(table(["format", "rows", "body MB", "seconds", "idle MB", "peak MB"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
