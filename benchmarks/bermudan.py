"""Bermudan options with 250 uneven dates: `bermudan` beside QuantLib's grid.

    python -m benchmarks.bermudan [--contracts 20] [--rounds 3]

Every contract is distinct and the cache is off. Our time is that of the whole valuation, with every critical price;
QuantLib's is that of the price alone. Errors are on strike 100, against the independent dense quadrature of
`dense_value`.
"""

import argparse
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import ndtr

from benchmarks.peer import DAYS, grid_option
from benchmarks.report import best_seconds, hardware, table
from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import value
from pricing.engines.bermudan.engine import Bermudan
from pricing.model.contract import Contract
from pricing.model.validation import make_contract
from pricing.numerics import Array
from pricing.numerics.quadrature import gauss_legendre

DATES = 250
GRIDS = ((800, 400), (3200, 1600))


def uneven_contracts(count: int, seed: int) -> list[Contract]:
    """Puts and calls of one to two years, with exercise on whole days drawn at random."""
    rng = np.random.default_rng(seed)
    contracts = []
    for index in range(count):
        days = int(rng.integers(DAYS, 2 * DAYS))
        contracts.append(
            make_contract(
                type=("put", "call")[index % 2],
                style="bermudan",
                spot=rng.uniform(80, 120),
                strike=100.0,
                expiry=days / DAYS,
                volatility=rng.uniform(0.1, 0.6),
                rate=rng.uniform(0.01, 0.1),
                dividend_yield=rng.uniform(0.01, 0.1),
                exercise_times=(rng.choice(np.arange(1, days), DATES - 1, replace=False) / DAYS).tolist(),
            )
        )
    return contracts


def dense_value(contract: Contract) -> float:
    """Plain Gauss–Legendre on cells narrower than any period's σ√t. Flat positive rates, no exercise today."""
    spot, strike, expiry, r, q, sigma = contract.as_put()
    gaps = np.diff(contract.exercise_times, prepend=0.0)
    cell = 3 * sigma * math.sqrt(gaps.min())
    top = 7 * sigma * math.sqrt(expiry) + (abs(r - q) + sigma**2) * expiry
    nodes, weights = gauss_legendre(12)

    def holding(x: Array, gap: float, edge: float, ys: Array, masses: Array) -> Array:
        mean, total_vol = x + (r - q - sigma**2 / 2) * gap, sigma * math.sqrt(gap)
        d = (edge - mean) / total_vol
        exercised = ndtr(d) - np.exp(mean + total_vol**2 / 2) * ndtr(d - total_vol)
        held = np.exp(-0.5 * ((ys - mean[:, None]) / total_vol) ** 2) @ masses / (total_vol * math.sqrt(2 * math.pi))
        return math.exp(-r * gap) * (exercised + held)

    later = (0.0, np.empty(0), np.empty(0))
    for gap in gaps[:0:-1]:
        edge = brentq(lambda x, *step: holding(np.array([x]), *step)[0] + math.expm1(x), -20.0, 0.0, (gap, *later))
        cells = math.ceil((top - edge) / cell)
        ys = edge + cell * (np.arange(cells)[:, None] + nodes).ravel()
        later = (edge, ys, cell * np.tile(weights, cells) * holding(ys, gap, *later))
    return strike * float(holding(np.array([math.log(spot / strike)]), gaps[0], *later)[0])


def quantlib_price(contract: Contract, time_steps: int, space_steps: int) -> float:
    return float(grid_option(contract, time_steps, space_steps).NPV())


def _our_price(contract: Contract) -> float:
    return value(contract, Bermudan(), BoundarySource(Bermudan(), contract, None)).price


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    contracts = uneven_contracts(options.contracts, seed=1)
    pricers: dict[str, Callable[[Contract], float]] = {"bermudan": _our_price}
    for times, spaces in GRIDS:
        pricers[f"QuantLib {times} × {spaces}"] = partial(quantlib_price, time_steps=times, space_steps=spaces)

    def price_all(name: str) -> list[float]:
        return [pricers[name](contract) for contract in contracts]

    reference = [dense_value(contract) for contract in contracts]
    # Finding the errors first also compiles the kernels.
    errors = {name: np.abs(np.subtract(price_all(name), reference)).max() for name in pricers}
    best = best_seconds({name: partial(price_all, name) for name in pricers}, options.rounds)
    rows = [
        (name, f"{1e3 * seconds / len(contracts):.1f}", f"{seconds / best['bermudan']:.1f}", f"{errors[name]:.1e}")
        for name, seconds in best.items()
    ]
    print(f"{len(contracts)} contracts with {DATES} dates; QuantLib {ql.__version__}; {hardware()}\n")
    print(table(("engine", "ms per price", "time against ours", "worst error"), rows))


if __name__ == "__main__":
    main()
