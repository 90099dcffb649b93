"""Scenarios of listed positions beside QuantLib's 400 × 400 grid, in the same run, on one core, over HTTP.

    python -m benchmarks.risk [--positions 5000] [--rounds 5]

Positions come as marks, on 20 underlyings, and get 21 spots × 5 volatilities × 2 dates. The time is the whole
request's, with implied volatility, Greeks, margin and tonight's list. Then 100,000 go to a new server, for its
peak memory.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
import orjson
import QuantLib as ql

import pricing
from benchmarks.listed import listed_books
from benchmarks.peer import grid_option, reprice
from benchmarks.report import best_seconds, hardware, seconds_of, table
from benchmarks.server import Server, running
from pricing.model.validation import make_contract

_UNDERLYINGS, _PEERS_EACH, _MANY = 20, 5, 100_000
_SCENARIOS = {
    "spot": np.linspace(-0.2, 0.2, 21).round(2).tolist(),
    "volatility": [-0.1, -0.05, 0, 0.05, 0.1],
    "days": [0, 7],
}
_VALUES = 21 * 5 * 2


def _request(count: int) -> bytes:
    markets, positions = {}, []
    for place, book in enumerate(listed_books(_UNDERLYINGS, count // _UNDERLYINGS, seed=1)):
        markets[f"U{place}"], options = book["defaults"], book["options"]
        columns: dict[str, Any] = {name: [option[name] for option in options] for name in options[0]}
        for row, mark in enumerate(pricing.price(**book["defaults"], **columns).price.tolist()):
            terms = {name: options[row][name] for name in ("type", "strike", "expiry")}
            positions.append(terms | {"underlying": f"U{place}", "quantity": (-5, 3)[row % 2], "price": mark})
    return orjson.dumps({"markets": markets, "positions": positions, "scenarios": _SCENARIOS})


def _post(server: Server, body: bytes) -> None:
    status, answer = server.send("/risk", body)
    assert status == 200, answer[:500]
    assert b'"total":{"is_complete":true' in answer[:10_000], answer[:500]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--positions", type=int, default=5000)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    books = listed_books(_UNDERLYINGS, _PEERS_EACH, seed=1)
    peers = [
        grid_option(make_contract(**book["defaults"], **own), 400, 400) for book in books for own in book["options"]
    ]
    with running(threads=1) as server:
        works = {"ours": partial(_post, server, _request(given.positions)), "theirs": partial(reprice, peers)}
        seconds = best_seconds(dict(works), given.rounds)
    each, theirs = seconds["ours"] / given.positions / _VALUES, seconds["theirs"] / len(peers)
    print(
        table(
            ["positions", "µs a value", "speed-up"],
            [(f"{given.positions:,}", f"{1e6 * each:.2f}", f"{theirs / each:,.0f}×")],
        )
    )
    with running() as server:
        taken = seconds_of(partial(_post, server, _request(_MANY)))
        print(f"\n{_MANY:,} positions on every core: {taken:.1f} s, peak {server.megabytes('VmHWM'):.0f} MB")
    print(f"QuantLib {ql.__version__}, {1e3 * theirs:.1f} ms a price; {hardware()}")


if __name__ == "__main__":
    main()
