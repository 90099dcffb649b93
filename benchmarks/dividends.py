"""American options with cash dividends: `finite_difference` beside QuantLib's 400 × 400 grid.

    python -m benchmarks.dividends [--contracts 200]

Every contract is distinct and the cache is off. Our time is that of the whole valuation, with the European price and
today's critical price; QuantLib's is that of the price alone. Errors are on strike 100, against accuracy `high`.
"""

import argparse
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.peer import DAYS, grid_option, reprice
from benchmarks.report import best_seconds, hardware, table
from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import value
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.model.contract import Contract
from pricing.model.validation import make_contract


def desk_contracts(count: int, seed: int) -> list[Contract]:
    """Puts and calls up to two years long, with one to eight dividends on whole days."""
    rng = np.random.default_rng(seed)
    contracts = []
    for index in range(count):
        days = int(rng.integers(14, 2 * DAYS))
        ex_days = rng.integers(1, days, rng.integers(1, 9)).tolist()
        contracts.append(
            make_contract(
                type=("put", "call")[index % 2],
                spot=rng.uniform(70, 130),
                strike=100.0,
                expiry=days / DAYS,
                volatility=rng.uniform(0.1, 0.6),
                rate=rng.uniform(0.01, 0.1),
                dividends=[(day / DAYS, rng.uniform(0.2, 3.0)) for day in ex_days],
            )
        )
    return contracts


def _our_prices(contracts: list[Contract], accuracy: str) -> list[float]:
    engine = FiniteDifference(accuracy)
    return [value(contract, engine, BoundarySource(engine, contract, None)).price for contract in contracts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=200)
    contracts = desk_contracts(parser.parse_args().contracts, seed=1)
    options = [grid_option(contract, 400, 400) for contract in contracts]
    theirs = "QuantLib 400 × 400"
    reference = _our_prices(contracts, "high")
    prices = {f"`{accuracy}`": _our_prices(contracts, accuracy) for accuracy in ("fast", "standard")}
    runs = {name: partial(_our_prices, contracts, name.strip("`")) for name in prices}
    prices[theirs] = [option.NPV() for option in options]
    seconds = best_seconds({**runs, theirs: partial(reprice, options)}, rounds=3)
    rows = [
        (
            name,
            f"{1e3 * time / len(contracts):.2f}",
            f"{seconds[theirs] / time:.1f}×",
            f"{np.abs(np.subtract(prices[name], reference)).max():.1e}",
        )
        for name, time in seconds.items()
    ]
    print(table(("engine", "ms per price", "speed-up", "worst error"), rows))
    print(f"\n{len(contracts)} contracts; QuantLib {ql.__version__}; {hardware()}")


if __name__ == "__main__":
    main()
