"""`auto` on listed options against `finite_difference` at `high`, which takes over 30 minutes of one core.

    python -m benchmarks.listed_sweep [--contracts 100000] [--greeks 5000] [--keep FILE.npz]

Every contract has an underlying of its own; one in five has volatility and yield curves and proportional dividends.
It also times each price. Errors are on spot 100. The reference can be 3e-5 off, so wherever `high` differs from it by
half of its tolerance, a finer grid of `finite_difference` takes its place.
Greeks' errors are in units of their tolerances. With --keep the references are saved, or read if the file is there.
Exits 1 on any miss in a price, or if a Greek misses on more than one contract in a thousand.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pricing
from benchmarks.listed_market import listed_contracts
from benchmarks.report import best_seconds, table
from pricing.analytics.price import fresh_price
from pricing.batch.cores import available_cores
from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.engines.finite_difference.refinement import refine
from pricing.engines.finite_difference.stages import stages_of
from pricing.model.validation import make_contract

TOLERANCES = {"fast": 1e-3, "standard": 1e-4, "high": 1e-5}
GREEK_TOLERANCES = {
    "delta": (5e-5, 0.0),
    "gamma": (1e-5, 2e-3),
    "vega": (2e-3, 5e-4),
    "theta": (3e-3, 2e-3),
    "rho": (5e-3, 1e-3),
    "dividend_rho": (5e-3, 1e-3),
    "vanna": (2e-3, 1e-2),
    "volga": (0.1, 2e-2),
    "charm": (3e-3, 1e-2),
}
"""An amount, plus a share of the Greek."""
_MOST_GREEK_MISSES = 1e-3
_FINER = Accuracy(50.0, 20, 6.0, 1e-7, 1e-4)
Terms = dict[str, Any]


def swept_contracts(count: int) -> list[Terms]:
    return listed_contracts(count - count // 5, seed=11) + listed_contracts(count // 5, 12, with_term_structures=True)


def _greeks(terms: Terms, **how: Any) -> list[float]:
    answer = pricing.greeks(**terms, order=2, **how)
    return [getattr(answer, name) for name in GREEK_TOLERANCES]


def _in_parallel(function: Callable[[Terms], object], contracts: list[Terms]) -> np.ndarray:
    with ThreadPoolExecutor(available_cores()) as pool:
        return np.array(list(pool.map(function, contracts)))


def _reference_price(terms: Terms) -> float:
    contract = make_contract(**terms)
    price = fresh_price(contract, FiniteDifference("high"))
    if abs(price - pricing.price(**terms, settings={"accuracy": "high"}).price) < TOLERANCES["high"] / 2:
        return price
    return refine([contract], stages_of(contract), _FINER)[0].price * contract.strike


def _references(priced: list[Terms], hedged: list[Terms]) -> dict[str, Any]:
    how = {"method": "finite_difference", "settings": {"accuracy": "high"}}
    return {
        "prices": _in_parallel(_reference_price, priced),
        "greeks": _in_parallel(lambda terms: _greeks(terms, **how), hedged),
    }


def _report_prices(contracts: list[Terms], references: np.ndarray) -> bool:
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
    print(f"\n{len(contracts):,} contracts\n")
    return misses == 0


def _report_times(contracts: list[Terms]) -> None:
    """A cliff shows as a contract that takes far longer than its like."""
    times = np.array([best_seconds({"": partial(pricing.price, **terms)}, 2)[""] for terms in contracts])
    figures = ", ".join(f"{1e6 * time:,.0f}" for time in np.percentile(times, [50, 99, 100]))
    print(f"One call takes {figures} µs: median, 99th percentile and worst. The worst is {contracts[times.argmax()]}\n")


def _report_greeks(contracts: list[Terms], references: np.ndarray) -> bool:
    amounts, shares = np.array(list(GREEK_TOLERANCES.values())).T
    errors = np.abs(np.array([_greeks(terms) for terms in contracts]) - references)
    errors /= amounts + shares * np.abs(references)
    outside = (~(errors <= 1)).sum(axis=0)
    rows = [
        (f"`{name}`", *(f"{error:.2f}" for error in np.percentile(column, [50, 99, 100])), count)
        for name, column, count in zip(GREEK_TOLERANCES, errors.T, outside, strict=True)
    ]
    print(table(["at `standard`", "median", "99th percentile", "worst", "outside"], rows))
    print(f"\n{len(contracts):,} contracts")
    return bool(outside.max() <= _MOST_GREEK_MISSES * len(contracts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=100_000)
    parser.add_argument("--greeks", type=int, default=5000)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    priced, hedged = swept_contracts(given.contracts), swept_contracts(given.greeks)
    references = dict(np.load(given.keep)) if given.keep and given.keep.exists() else _references(priced, hedged)
    if given.keep:
        np.savez(given.keep, **references)
    _report_times(priced)
    passed = [_report_prices(priced, references["prices"]), _report_greeks(hedged, references["greeks"])]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
