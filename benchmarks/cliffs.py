"""Time per price on inputs near the edges of `explicit_grid`, beside QuantLib's 400 × 400 grid, on one core.

    python -m benchmarks.cliffs [--options 200] [--rounds 5]

Each row is a book of 18-month puts with distinct strikes on one market, sent over HTTP as JSON, and priced with their
European and critical prices. QuantLib prices the first market, and gives the price alone.
"""

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import orjson

from benchmarks.listed_market import daily_volatilities
from benchmarks.peer import DAYS, grid_option, reprice
from benchmarks.report import best_seconds, hardware, table
from benchmarks.server import Server, running
from pricing.model.validation import make_contract

_DAYS, _PEER_OPTIONS = 547, 10
_PUT: dict[str, Any] = {"type": "put", "spot": 100.0, "expiry": _DAYS / DAYS, "rate": 0.05, "volatility": 0.25}


def _dividends(every: int, amount: float, first: int = 3) -> list[dict[str, float]]:
    return [{"time": day / DAYS, "amount": amount} for day in range(first, _DAYS, every)]


def _markets() -> dict[str, dict[str, Any]]:
    weekdays, quarterly = daily_volatilities(0.25, _DAYS), _dividends(91, 0.4)
    rates = [{"time": day / DAYS, "rate": 0.04 + 0.01 * math.exp(-day / DAYS)} for day in range(1, _DAYS + 1)]
    return {
        "quarterly dividends": {"dividends": quarterly},
        "a daily volatility curve with no variance at weekends": {"volatility": weekdays},
        "the same with quarterly dividends": {"volatility": weekdays, "dividends": quarterly},
        "weekends with 30% of a weekday's variance": {"volatility": daily_volatilities(0.25, _DAYS, weekend=0.3)},
        "a daily rate curve": {"rate": rates},
        "quarterly dividends, the last a day before expiry": {"dividends": _dividends(91, 0.4, first=91)},
        "weekly dividends": {"dividends": _dividends(7, 0.1)},
    }


def _post(server: Server, body: bytes) -> None:
    assert server.send("/price/batch", body)[0] == 200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--options", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=5)
    given, markets, peer = parser.parse_args(), _markets(), "QuantLib 400 × 400"
    options = [{"strike": strike} for strike in np.linspace(70, 130, given.options).tolist()]
    plain = _PUT | markets["quarterly dividends"]
    peers = [grid_option(make_contract(**plain, strike=one), 400, 400) for one in np.linspace(70, 130, _PEER_OPTIONS)]
    with running(threads=1, cache_mb=0) as server:
        works: dict[str, Callable[[], object]] = {
            name: partial(_post, server, orjson.dumps({"defaults": _PUT | market, "options": options}))
            for name, market in markets.items()
        }
        seconds = best_seconds(works | {peer: partial(reprice, peers)}, given.rounds)
    micros = {name: 1e6 * time / (_PEER_OPTIONS if name == peer else given.options) for name, time in seconds.items()}
    rows = [(name, f"{time:,.0f}", f"{micros[peer] / time:,.0f}×") for name, time in micros.items()]
    print(table(["an 18-month put with", "µs", "speed-up"], rows))
    print(f"\n{given.options} options, best of {given.rounds}; {hardware()}")


if __name__ == "__main__":
    main()
