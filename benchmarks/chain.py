"""A whole chain on one core, from the file to the JSON answer over HTTP, beside QuantLib's 400 × 400 grid.

    python -m benchmarks.chain [FILE DEFAULTS]

With no file it makes up a chain the size of SPY's: 34 expiries of 128 strikes, quoted to the cent.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import QuantLib as ql

import pricing
from benchmarks.listed_market import listed_contracts
from benchmarks.peer import DAYS, grid_option, reprice
from benchmarks.report import best_seconds, hardware, on_one_core, table
from benchmarks.server import Server, running
from pricing.model.validation import make_contract

_SPOT = 400.0
_EXPIRY_DAYS = (*range(2, 38, 2), 42, 49, 70, 84, 105, 133, 161, 175, 196, 252, 266, 343, 434, 525, 560, 896)
_RATES = [(1 / 12, 0.016), (0.25, 0.021), (0.5, 0.027), (1.0, 0.031)]
_DIVIDENDS = [(day / DAYS, 1.6) for day in range(69, 900, 91)]
_PEER_CONTRACTS = 40


def made_up_chain() -> tuple[bytes, str]:
    """A CSV file and its defaults, whose spot is 0.3 off the quotes."""
    kinds, years, scores = (
        grid.ravel() for grid in np.meshgrid(["call", "put"], np.array(_EXPIRY_DAYS) / DAYS, np.linspace(-7, 3, 128))
    )
    strikes = np.round(_SPOT * np.exp(0.2 * scores * np.sqrt(np.minimum(years, 0.5))), 2)
    prices = pricing.price(
        type=kinds,
        spot=_SPOT,
        strike=strikes,
        expiry=years,
        volatility=0.24 - 0.025 * scores + 0.003 * scores**2,
        rate=_RATES,
        dividend_yield=-0.003,
        dividends=_DIVIDENDS,
    ).price
    bids, asks = np.maximum(0.996 * prices - 0.006, 0), 1.004 * prices + 0.006
    rows = zip(kinds, strikes, years, bids, asks, strict=True)
    lines = [f"{kind},{strike},{time},{bid:.2f},{ask:.2f}" for kind, strike, time, bid, ask in rows]
    defaults = {
        "spot": _SPOT - 0.3,
        "rate": [{"time": time, "rate": rate} for time, rate in _RATES],
        "dividends": [{"time": time, "amount": amount} for time, amount in _DIVIDENDS],
    }
    return "\n".join(["type,strike,expiry,bid,ask", *lines]).encode(), json.dumps(defaults)


def _answer(server: Server, body: bytes, defaults: dict[str, Any]) -> bytes:
    status, answer = server.send(f"/chain?{urlencode({'defaults': json.dumps(defaults)})}", body)
    assert status == 200, answer
    return answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, nargs="?", help="a chain as it was downloaded")
    parser.add_argument("defaults", type=Path, nargs="?", help="its defaults, as JSON")
    given = parser.parse_args()
    if given.file and not given.defaults:
        parser.error("a file needs its defaults")
    body, defaults = (given.file.read_bytes(), given.defaults.read_text()) if given.file else made_up_chain()
    options = [grid_option(make_contract(**terms), 400, 400) for terms in listed_contracts(_PEER_CONTRACTS, seed=1)]
    with running(threads=1, cache_mb=0) as server:
        machine = hardware()
        on_one_core(server.process.pid, 0)
        work = {
            smile: partial(_answer, server, body, json.loads(defaults) | {"smile": smile})
            for smile in ("quotes", "arbitrage_free")
        }
        answers = {smile: json.loads(answer()) for smile, answer in work.items()}
        seconds = best_seconds({**work, "theirs": partial(reprice, options)}, rounds=8)
    each = seconds["theirs"] / _PEER_CONTRACTS
    rows = [
        (
            smile,
            f"{len(answer['quotes']):,}",
            f"{answer['all_inside_spread'] or 0:.1%}",
            f"{seconds[smile]:.2f}",
            f"{seconds[smile] / each:.0f}",
        )
        for smile, answer in answers.items()
    ]
    print(table(("smile", "quotes", "inside the spread", "seconds", "in QuantLib 400 × 400 prices"), rows))
    print(f"\nQuantLib {ql.__version__}, {1e3 * each:.1f} ms a listed price; {machine}")


if __name__ == "__main__":
    main()
