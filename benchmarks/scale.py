"""Time and the server's peak memory for large books, each on a new server. Linux only.

python -m benchmarks.scale
"""

import io

import pyarrow as pa
import pyarrow.csv

from benchmarks.market import Book, market_book
from benchmarks.report import hardware, seconds_of, table
from benchmarks.server import running
from benchmarks.speed import as_arrow


def as_csv(book: Book) -> bytes:
    sink = io.BytesIO()
    pyarrow.csv.write_csv(pa.table(book), sink)
    return sink.getvalue()


def _measure(body: bytes) -> tuple[str, str, str]:
    with running() as server:
        idle, statuses = server.megabytes(), []
        seconds = seconds_of(lambda: statuses.append(server.send("/price/batch", body)[0]))
        assert statuses == [200]
        return f"{seconds:.2f}", f"{idle:.0f}", f"{server.megabytes('VmHWM'):.0f}"


def main() -> None:
    rows = []
    for name, encode in (("Arrow", as_arrow), ("CSV", as_csv)):
        for count in (100_000, 300_000, 1_000_000):
            body = encode(market_book(count, seed=1))
            rows.append((name, f"{count:,}", f"{len(body) / 2**20:.0f}", *_measure(body)))
    print(table(["format", "rows", "body MB", "seconds", "idle MB", "peak MB"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
