"""Fits the constants of spectral's first guess to solved boundaries, by least squares in the logarithm of the depth.

    python -m benchmarks.fit_first_guess [--contracts 2000] [--seed 0]

Prints the constants in use beside the new fit, and the error of each on a second book. To adopt the fit, copy it to
`FITTED` in pricing/engines/spectral/first_guess.py.
"""

import argparse
import math

import numba
import numpy as np
from scipy.optimize import least_squares

from benchmarks.market import market_book
from benchmarks.puts import puts_of
from benchmarks.report import table
from pricing.engines.spectral.first_guess import FITTED, GuessConstants, first_guess
from pricing.engines.spectral.pieces import BOUNDARY_ROWS
from pricing.engines.spectral.plan import HIGH, Parameters, perpetual_depth
from pricing.engines.spectral.price import depths_into, solve_into
from pricing.numerics import Array
from pricing.numerics.simd import WIDTH, load, sqrt, store

# Times to expiry as shares of the life, spaced like the nodes of a boundary that has a single piece.
_SHARES = np.linspace(0.25, 1.0, WIDTH) ** 4


def _solved_depths(count: int, seed: int) -> tuple[Array, Array]:
    """A row of T, r, q and σ for each put, and a row of its depths at `_SHARES`."""
    puts = np.array([put[2:] for put in puts_of(market_book(count, seed))])
    depths, boundary = puts[:, :1] * _SHARES, np.empty(BOUNDARY_ROWS * WIDTH)
    for (T, r, q, sigma), row in zip(puts, depths, strict=True):
        solve_into(boundary, T, r, q, sigma, HIGH, np.inf)
        depths_into(row, boundary)
    return puts, depths


@numba.njit
def _guesses(constants: GuessConstants, puts: Array) -> Array:
    guesses = np.empty((len(puts), WIDTH))
    for row in range(len(puts)):
        T, r, q, sigma = puts[row]
        params, tau, log_start = Parameters(T, r, q, sigma), T * load(_SHARES, 0), math.log(r / max(q, r))
        deepest = perpetual_depth(params, log_start)
        store(guesses, row, first_guess(constants, tau, sigma * sqrt(tau), params, log_start, deepest))
    return guesses


def _log_errors(constants: Array, puts: Array, depths: Array) -> Array:
    return np.log(_guesses(GuessConstants(*constants), puts) / depths).ravel()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    training, unseen = (_solved_depths(given.contracts, given.seed + offset) for offset in (0, 1))
    # Only the offset may be negative: the rest lie under a logarithm or in a divisor.
    lowest = [-np.inf if name == "log_offset" else 0.0 for name in FITTED._fields]
    fit = least_squares(_log_errors, FITTED, bounds=(lowest, np.inf), args=training).x
    rows = [(name, used, f"{new:.3f}") for name, used, new in zip(FITTED._fields, FITTED, fit, strict=True)]
    errors = [_log_errors(constants, *unseen) for constants in (np.array(FITTED), fit)]
    summary = [
        ("RMS error", *(f"{np.sqrt(np.mean(error**2)):.2%}" for error in errors)),
        ("worst error", *(f"{np.abs(error).max():.1%}" for error in errors)),
    ]
    print(table(["", "in use", "new fit"], [*rows, *summary]))


if __name__ == "__main__":
    main()
