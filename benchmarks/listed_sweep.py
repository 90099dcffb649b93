"""`auto` on listed options against `finite_difference` at `high`, which takes about 15 minutes of one core.

    python -m benchmarks.listed_sweep [--contracts 100000] [--keep FILE.npy]

Every contract has an underlying of its own; one in five has volatility and yield curves and proportional dividends.
Errors are on spot 100. With --keep the references are saved, or read if the file is there. Exits 1 on any miss.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import pricing
from benchmarks.listed_market import listed_contracts
from benchmarks.report import table
from pricing.analytics.price import fresh_price
from pricing.batch.cores import available_cores
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.model.validation import make_contract

TOLERANCES = {"fast": 1e-3, "standard": 1e-4}


def swept_contracts(count: int) -> list[dict[str, Any]]:
    return listed_contracts(count - count // 5, seed=11) + listed_contracts(count // 5, 12, with_term_structures=True)


def _references(contracts: list[dict[str, Any]]) -> np.ndarray:
    careful = FiniteDifference("high")
    with ThreadPoolExecutor(available_cores()) as pool:
        return np.array(list(pool.map(lambda terms: fresh_price(make_contract(**terms), careful), contracts)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=100_000)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    contracts = swept_contracts(given.contracts)
    references = np.load(given.keep) if given.keep and given.keep.exists() else _references(contracts)
    if given.keep:
        np.save(given.keep, references)
    rows, misses = [], 0
    for accuracy, tolerance in TOLERANCES.items():
        answers = [pricing.price(**terms, settings={"accuracy": accuracy}) for terms in contracts]
        errors = np.abs(np.array([answer.price for answer in answers]) - references)
        handed_over = sum("solved_by" in answer.details for answer in answers)
        outside = int((errors > tolerance).sum())
        misses += outside
        figures = (f"{error:.1e}" for error in np.percentile(errors, [50, 99, 100]))
        rows.append((f"`{accuracy}`", f"{tolerance:.0e}", *figures, outside, handed_over))
    print(table(["accuracy", "tolerance", "median", "99th percentile", "worst", "outside", "handed over"], rows))
    print(f"\n{len(contracts):,} contracts")
    sys.exit(misses > 0)


if __name__ == "__main__":
    main()
