"""The default engine: collocation on the integral equation of the exercise boundary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricing.engines.base import Differences, Engine, Estimate, Inversion
from pricing.engines.columns import ColumnPricer, Columns, Question
from pricing.engines.one_row import inversion_in_columns
from pricing.engines.packed_curves import packed_curves
from pricing.engines.settings import ACCURACY, setting
from pricing.engines.spectral.greeks import differences_on
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, LEVEL, LOG_START, TRUSTED
from pricing.engines.spectral.plan import FINEST, HIGH, LEVEL_OF, time_before_bend
from pricing.engines.spectral.price import depths_into, price_on, solve_into
from pricing.engines.spectral.rows import by_boundary, value_rows, volatility_rows
from pricing.engines.spectral.second_order import second_order_on
from pricing.errors import NotConverged
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary
from pricing.model.market import Market
from pricing.numerics import Array, Indices
from pricing.numerics.simd import WIDTH

# In prices: Greeks by order, and an implied volatility.
_COST_BY_ORDER = (1, 4, 6)
_COST_OF_VOLATILITY = 4
_MANY_ROWS = 20_000

_Terms = tuple[float, float, float, float]
"""The expiry, rate, yield and volatility of the put of equal value."""


def _solved(terms: _Terms, level: int, first_end: float = math.inf) -> Array:
    pieces = np.empty(BOUNDARY_ROWS * WIDTH)
    size = solve_into(pieces, *terms, level, first_end)
    if not size:
        raise NotConverged("method", "spectral found no converged boundary for this contract; use finite_difference")
    return pieces[:size].copy()


class SpectralBoundary(ExerciseBoundary):
    """`pieces` is as coarse near expiry as today's price allows, so other times read a finer solve, made on demand."""

    # Plain numbers and no contract, so that a full cache gives the garbage collector little to walk.
    __slots__ = ("_fine", "_sign", "_terms", "pieces")

    def __init__(self, contract: Contract, level: int) -> None:
        self._sign, self._terms = contract.sign, contract.as_put()[2:]
        self.pieces = _solved(self._terms, level)
        self._fine: Array | None = None

    def today(self, expiry: float) -> tuple[float, float]:
        _, _, _, log_start, depth, trusted = self.pieces[: TRUSTED + 1].tolist()
        return math.exp(self._sign * (depth - log_start)) if depth <= trusted else math.nan, math.nan

    def at(self, times_to_expiry: Array) -> Edges:
        if self._fine is None:
            self._fine = self._solved_throughout()
        count = len(times_to_expiry)
        order = np.argsort(times_to_expiry)
        depths = np.zeros(-(-count // WIDTH) * WIDTH)
        depths[:count] = times_to_expiry[order]
        depths_into(depths, self._fine)
        # The true depth only grows, so this can only remove error.
        depths[order] = np.maximum.accumulate(np.clip(depths[:count], 0.0, self.pieces[DEPTH]))
        depths[depths > self.pieces[TRUSTED]] = np.nan
        with np.errstate(over="ignore"):
            near, expiry = np.exp(self._sign * (depths[:count] - self.pieces[LOG_START])), self._terms[0]
        return Edges(np.where(times_to_expiry == expiry, self.today(expiry)[0], near))

    @property
    def nbytes(self) -> int:
        # A typical size for the finer solve, which may not have been made yet.
        return 2 * self.pieces.nbytes + 1500

    def _solved_throughout(self) -> Array:
        T, r, q, sigma = self._terms
        if (first_end := time_before_bend(r, q, sigma)) < T:
            return _solved(self._terms, FINEST, first_end)
        return self.pieces if self.pieces[LEVEL] >= HIGH else _solved(self._terms, HIGH)


class SpectralPricer(ColumnPricer):
    takes_never_exercised = True

    def __init__(self, markets: Sequence[Market], level: int) -> None:
        self._curves, self._level = packed_curves(markets), level

    def seconds(self, columns: Columns, rows: Indices, question: Question) -> float:
        prices = _COST_OF_VOLATILITY if question.is_implied else _COST_BY_ORDER[question.order]
        return prices * (5e-5 if self._level >= HIGH else 4e-6)

    def arranged(self, columns: Columns, rows: Indices, question: Question) -> Indices:
        if question.is_implied or (len(rows) > _MANY_ROWS and not self._share_boundaries(columns, rows)):
            return rows
        return by_boundary(self._curves, columns, rows)

    def _share_boundaries(self, columns: Columns, rows: Indices) -> bool:
        """By a sample, in which two would almost surely agree if even one row in ten had a twin."""
        sample = np.random.default_rng(0).choice(len(rows), 10 * math.isqrt(len(rows)), replace=False, shuffle=False)
        return len(np.unique(columns.expiry[rows[sample]] + columns.volatility[rows[sample]])) < len(sample)

    def fill_prices(self, columns: Columns, rows: Indices, out: Array) -> None:
        value_rows(self._curves, columns, rows, self._level, out, 0, False)

    def fill_greeks(self, columns: Columns, rows: Indices, out: Array, order: int, with_steps: bool) -> None:
        value_rows(self._curves, columns, rows, self._level, out, order, with_steps)

    def fill_implied_volatilities(self, columns: Columns, rows: Indices, out: Array) -> None:
        volatility_rows(self._curves, columns, rows, self._level, out)


@dataclass(frozen=True)
class Spectral(Engine[SpectralBoundary]):
    name = "spectral"
    summary = (
        "Solves the exercise boundary's integral equation by collocation and integrates the premium over it. "
        "The most accurate and the default for American options on flat rates."
    )
    reference = "Andersen, Lake and Offengenden (2016), on the equation of Kim (1990)"
    negative_rates = True
    has_boundary = True

    accuracy: str = setting("standard", "Worst error on strike 100: fast 1e-3, standard 1e-5, high 1e-7.", ACCURACY)

    @property
    def level(self) -> int:
        return LEVEL_OF[self.accuracy]

    def solve(self, contract: Contract) -> SpectralBoundary:
        return SpectralBoundary(contract, self.level)

    def price(self, contract: Contract, boundary: SpectralBoundary) -> Estimate:
        return Estimate(*price_on(boundary.pieces, *contract.as_put()))

    def differences(self, contract: Contract, boundary: SpectralBoundary, order: int) -> Differences:
        terms = (boundary.pieces, contract.type == "call", *contract.as_put())
        return Differences(*differences_on(*terms), *(second_order_on(*terms) if order == 2 else ()))

    def implied_volatility(self, contract: Contract, price: float) -> Inversion | None:
        return inversion_in_columns(self, contract, price)

    def in_columns(self, markets: Sequence[Market]) -> SpectralPricer:
        return SpectralPricer(markets, self.level)

    def work(self, contract: Contract) -> float:
        return 6e-5 if self.accuracy == "high" else 5e-6

    def greeks_work(self, contract: Contract, order: int) -> float:
        return _COST_BY_ORDER[2 if order == 2 else 1] * self.work(contract)

    def implied_volatility_work(self, contract: Contract) -> float:
        return _COST_OF_VOLATILITY * self.work(contract)

    def boundary_work(self, contract: Contract, points: int) -> float:
        return 2e-4 + 1e-6 * points
