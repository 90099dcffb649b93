"""The default engine: collocation on the integral equation of the exercise boundary."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricing.engines.base import Differences, Engine, Estimate, Inversion
from pricing.engines.settings import ACCURACY, setting
from pricing.engines.spectral.greeks import differences_on
from pricing.engines.spectral.inversion import flat_inversion
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, LOG_START, TRUSTED
from pricing.engines.spectral.plan import HIGH, LEVEL_OF
from pricing.engines.spectral.price import depths_into, price_on, solve_into
from pricing.errors import NotConverged
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary, mirrored
from pricing.numerics import Array
from pricing.numerics.simd import WIDTH


def _solved(contract: Contract, level: int) -> Array:
    pieces = np.empty(BOUNDARY_ROWS * WIDTH)
    size = solve_into(pieces, *contract.as_put()[2:], level)
    if not size:
        raise NotConverged("method", "spectral found no converged boundary for this contract; use finite_difference")
    return pieces[:size].copy()


class SpectralBoundary(ExerciseBoundary):
    """`pieces` is as coarse near expiry as today's price allows, so other times read a finer solve, made on demand."""

    __slots__ = ("_contract", "_fine", "pieces")

    def __init__(self, contract: Contract, level: int) -> None:
        self._contract = contract
        self.pieces = _solved(contract, level)
        self._fine = self.pieces if level >= HIGH else None

    def today(self, expiry: float) -> tuple[float, float]:
        _, _, _, log_start, depth, trusted = self.pieces[: TRUSTED + 1].tolist()
        return math.exp(self._contract.sign * (depth - log_start)) if depth <= trusted else math.nan, math.nan

    def at(self, times_to_expiry: Array) -> Edges:
        contract = self._contract
        if self._fine is None:
            self._fine = _solved(contract, HIGH)
        count = len(times_to_expiry)
        order = np.argsort(times_to_expiry)
        depths = np.zeros(-(-count // WIDTH) * WIDTH)
        depths[:count] = times_to_expiry[order]
        depths_into(depths, self._fine)
        # The true depth only grows, so this can only remove error.
        depths[order] = np.maximum.accumulate(np.clip(depths[:count], 0.0, self.pieces[DEPTH]))
        depths[depths > self.pieces[TRUSTED]] = np.nan
        near = mirrored(contract, np.exp(self.pieces[LOG_START] - depths[:count]))
        return Edges(np.where(times_to_expiry == contract.expiry, self.today(contract.expiry)[0], near))

    @property
    def nbytes(self) -> int:
        return 2 * self.pieces.nbytes + 1500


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

    def price(self, contract: Contract, curve: Callable[[], SpectralBoundary]) -> Estimate:
        return Estimate(*price_on(curve().pieces, *contract.as_put()))

    def differences(self, contract: Contract, curve: Callable[[], SpectralBoundary], order: int) -> Differences:
        return Differences(*differences_on(curve().pieces, contract.type == "call", *contract.as_put()))

    def implied_volatility(self, contract: Contract, price: float) -> Inversion | None:
        return flat_inversion(contract, price, self.level)

    def work(self, contract: Contract) -> float:
        return 6e-5 if self.accuracy == "high" else 5e-6

    def boundary_work(self, contract: Contract, points: int) -> float:
        return 1e-4 + 1e-6 * points
