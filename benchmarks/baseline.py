"""This checkout beside an earlier one, in the same run, on small and quick work where overhead shows.

    mkdir /tmp/first && git archive 9e3c8aa | tar -x -C /tmp/first
    python -m benchmarks.baseline /tmp/first [--rounds 100] [--contracts 100000]

Each checkout runs in processes of its own, on this interpreter, and they take turns. No boundary is found in a cache.
The ratio is taken turn by turn, since the differences are smaller than those between one second and the next.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.market import market_book, rows_of
from benchmarks.report import best_seconds, hardware, on_one_core, table
from benchmarks.server import ROOT, running
from benchmarks.speed import as_arrow

_CALLS, _BOOKS, _ROWS = 500, 50, 10
# One pass over the contracts for each line of input, each time with new boundaries.
_CALLER = """
import json, sys
import pricing
contracts = json.loads(input())
for _ in sys.stdin:
    for terms in contracts:
        terms["volatility"] += 1e-9
        pricing.price(**terms)
    print(flush=True)
"""

Timed = tuple[Callable[[], object], int]
"""Some work, and how many calls, books or options it does."""


def _cases(root: Path, contracts: int, stack: ExitStack) -> dict[str, Timed]:
    server = stack.enter_context(running(root=root, threads=1, cache_mb=0))
    command, pipe = [sys.executable, "-c", _CALLER], subprocess.PIPE
    caller = stack.enter_context(subprocess.Popen(command, cwd=root, stdin=pipe, stdout=pipe, text=True))
    on_one_core(server.process.pid, caller.pid)
    rows = rows_of(market_book(max(_CALLS, _BOOKS * _ROWS), seed=1))
    print(json.dumps(rows[:_CALLS]), file=caller.stdin, flush=True)

    def call() -> None:
        print(file=caller.stdin, flush=True)
        assert caller.stdout is not None
        assert caller.stdout.readline()

    books = [json.dumps({"options": rows[at * _ROWS :][:_ROWS]}).encode() for at in range(_BOOKS)]
    large = [as_arrow(market_book(contracts, seed=1))]
    return {
        "one flat call from Python": (call, _CALLS),
        "a ten-row JSON book over HTTP": (partial(server.post_books, "/price/batch", *books), _BOOKS),
        "flat `fast` over HTTP, per option": (
            partial(server.post_books, "/price/batch?settings.accuracy=fast", *large),
            contracts,
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("earlier", type=Path, help="the earlier checkout's folder")
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--contracts", type=int, default=100_000)
    given = parser.parse_args()
    if not (given.earlier / "pricing").is_dir():
        parser.error(f"{given.earlier} holds no checkout")
    rows = []
    with ExitStack() as stack:
        earlier, ours = (_cases(root, given.contracts, stack) for root in (given.earlier, ROOT))
        for name, (work, count) in ours.items():
            turns = [best_seconds({"earlier": earlier[name][0], "ours": work}, 1) for _ in range(given.rounds)]
            then, now = (1e6 * min(turn[side] for turn in turns) / count for side in ("earlier", "ours"))
            ratio = median(turn["ours"] / turn["earlier"] for turn in turns)
            rows.append((name, f"{then:.4g}", f"{now:.4g}", f"{ratio:.2f}"))
    print(table(["work", "earlier, µs", "now, µs", "median ratio"], rows))
    print(f"\nBest of {given.rounds}; {hardware()}")


if __name__ == "__main__":
    main()
