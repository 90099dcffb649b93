"""The error of each of spectral's levels, on the contracts that `first_level` sends to it.

    python -m benchmarks.calibrate_levels [--contracts 20000] [--seed 0]

Prices are compared with the finest level's. The levels and thresholds in pricing/engines/spectral/plan.py are tuned
by hand against this table: move a threshold to send more contracts to a level with room, or fewer to one that uses
over half of the promised error. Exits with 1 if any level breaks the promise itself.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

from benchmarks.market import market_book
from benchmarks.puts import puts_of
from benchmarks.report import table
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, LEVEL
from pricing.engines.spectral.plan import FINEST, LEVEL_OF
from pricing.engines.spectral.price import price_on, solve_into
from pricing.model.contract import Put
from pricing.numerics.simd import WIDTH

_PROMISED = {"fast": 1e-3, "standard": 1e-5, "high": 1e-7}


def _price_and_level(put: Put, asked: int) -> tuple[float, int]:
    boundary = np.empty(BOUNDARY_ROWS * WIDTH)
    if not solve_into(boundary, *put[2:], asked, np.inf):
        sys.exit(f"no level converged for {put}")
    return price_on(boundary, *put)[0], int(boundary[LEVEL])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    errors = defaultdict(list)
    for put in puts_of(market_book(given.contracts, given.seed)):
        finest = _price_and_level(put, FINEST)[0]
        for accuracy, asked in LEVEL_OF.items():
            price, level = _price_and_level(put, asked)
            errors[accuracy, level].append(abs(price - finest))
    rows = [
        (accuracy, level, len(found), f"{max(found):.1e}", f"{max(found) / _PROMISED[accuracy]:.0%}")
        for (accuracy, level), found in sorted(errors.items())
    ]
    print(table(["accuracy", "level", "contracts", "worst error", "share of the promise"], rows))
    sys.exit(any(max(found) > _PROMISED[accuracy] for (accuracy, _), found in errors.items()))


if __name__ == "__main__":
    main()
