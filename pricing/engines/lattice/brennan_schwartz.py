"""The classic implicit finite-difference scheme."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.lattice.branching import log_drift
from pricing.engines.lattice.edges import SampledBoundary, near_edge_range, sampled_levels
from pricing.engines.lattice.grids import Grid
from pricing.engines.lattice.placement import around_boundary, around_spot
from pricing.engines.lattice.resolution import long_step_cautions
from pricing.engines.settings import choice, count, number, setting
from pricing.errors import TooMuchWork, UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.ranges import RANGES
from pricing.numerics import Array
from pricing.results import Caution

_MOST_NODES = 400_000_000
_SECONDS_PER_NODE = 6e-9
_VISIBLE = 1e-5  # A change in price worth a warning, as a share of the strike.
# Limits on `_coarseness`: above the first the price gets a warning, and above the second it is refused.
_COARSE, _UNRESOLVED = 0.15, 1.0


@dataclass(frozen=True)
class BrennanSchwartz(Engine[SampledBoundary]):
    name = "brennan_schwartz"
    summary = (
        "The classic fully implicit grid, with exercise imposed during elimination. It is only first order in time; "
        "use it to reproduce published figures, and finite_difference for accuracy."
    )
    reference = "Brennan and Schwartz (1977)"
    negative_rates = True
    has_boundary = True
    prices_from_boundary = False

    time_steps: int = setting(1500, "The number of backward-Euler steps.", count(1, 100_000))
    space_steps: int = setting(800, "The number of intervals between nodes.", count(10, 100_000))
    grid: str = setting(
        "log", "Nodes equally spaced in the logarithm of the spot, or in the spot from zero.", choice("log", "price")
    )
    max_spot: float | None = setting(
        None,
        "The spot at the top of the grid, in the strike's currency. By default it is chosen for the contract.",
        number(RANGES["spot"].low, RANGES["spot"].high),
    )

    def __post_init__(self) -> None:
        if self.time_steps * self.space_steps > _MOST_NODES:
            raise TooMuchWork("settings.time_steps", f"times space_steps may be at most {_MOST_NODES:,}; ask for fewer")

    def check(self, contract: Contract) -> None:
        if self.max_spot is not None and self.max_spot <= max(contract.spot, contract.strike):
            raise UnsupportedContract("settings.max_spot", "must lie above the spot and the strike; raise or remove it")

    def price(self, contract: Contract, boundary: object) -> Estimate:
        grid = self._around_spot(contract)
        coarseness = _coarseness(contract, grid, min(contract.spot / contract.strike, 1.0))
        if coarseness > _UNRESOLVED:
            raise UnsupportedContract("settings.space_steps", self._too_coarse(coarseness))
        price = grid.value(contract, self.time_steps)
        warnings = (*self._resolution_cautions(contract, coarseness), *self._max_spot_cautions(contract, grid, price))
        lowest, highest = (contract.strike * math.exp(min(x, 400.0)) for x in grid.log_spots()[[0, -1]])
        return Estimate(price, None, {"min_spot": lowest * (self.grid == "log"), "max_spot": highest}, warnings)

    def solve(self, contract: Contract) -> SampledBoundary:
        grid, coarseness = self._around_boundary(contract)
        warnings = self._resolution_cautions(contract, coarseness)
        if self.max_spot is not None and coarseness <= _UNRESOLVED:
            warnings += self._max_spot_cautions(contract, grid, grid.value(contract, self.time_steps))
        return SampledBoundary(contract, self.time_steps, self._locate, warnings)

    def for_unit_strike(self, strike: float) -> Self:
        return self if self.max_spot is None else replace(self, max_spot=self.max_spot / strike)

    def work(self, contract: Contract) -> float:
        # The effect of max_spot is checked on a grid twice the size.
        grids = 1 if self.grid == "log" and self.max_spot is None else 3
        return grids * self._seconds_per_grid + self.boundary_work(contract, 1)

    def boundary_work(self, contract: Contract, points: int) -> float:
        return (2 if self.max_spot is None else 5) * self._seconds_per_grid

    def steps_for_greeks(self, contract: Contract) -> Steps:
        spacing = self._around_spot(contract).log_spacing(contract.spot / contract.strike)
        return Steps(spacing, 2e-3, on_nodes=True)

    def bumped_pricer(self, contract: Contract, boundary: object, price: float) -> Callable[[Contract], Estimate]:
        grid = self._around_spot(contract)
        reach = 5 * grid.log_spacing(contract.spot / contract.strike)

        def neighbour(moved: Contract) -> Estimate:
            # A user's own large bump can leave the grid behind.
            changes = (moved.volatility / contract.volatility - 1, moved.expiry / contract.expiry - 1)
            shifts = (moved.rate - contract.rate, moved.dividend_yield - contract.dividend_yield)
            is_near = abs(math.log(moved.spot / contract.spot)) <= reach and max(map(abs, changes + shifts)) < 0.01
            return Estimate(grid.value(moved, self.time_steps)) if is_near else self.price(moved, boundary)

        return neighbour

    @property
    def _seconds_per_grid(self) -> float:
        return 3e-4 + _SECONDS_PER_NODE * self.time_steps * (self.space_steps + 30)

    def _around_spot(self, contract: Contract) -> Grid:
        return around_spot(contract, self.grid, self.space_steps, self.for_unit_strike(contract.strike).max_spot)

    def _around_boundary(self, contract: Contract) -> tuple[Grid, float]:
        """The grid of a normalised contract, and its coarseness at the lowest spot the boundary can reach."""
        grid = around_boundary(contract, self.grid, self.space_steps, self.max_spot)
        lowest = min(-contract.sign * x for x in near_edge_range(contract.as_put()))
        return grid, _coarseness(contract, grid, math.exp(min(max(lowest, -100.0), 100.0)))

    def _locate(self, contract: Contract, time_steps: int) -> Array:
        grid, coarseness = self._around_boundary(contract)
        # Near expiry any price grid is coarser than σ√τ, and still finds the edge to within a node.
        is_unresolved = coarseness > _UNRESOLVED and self.grid == "log"
        return (
            np.full((len(sampled_levels(time_steps)), 2), np.nan) if is_unresolved else grid.edges(contract, time_steps)
        )

    def _resolution_cautions(self, contract: Contract, coarseness: float) -> tuple[Caution, ...]:
        coarse = (Caution("coarse_grid", self._too_coarse(coarseness)),) if coarseness > _COARSE else ()
        return (*long_step_cautions(contract.as_put(), self.time_steps, "time_steps"), *coarse)

    def _max_spot_cautions(self, contract: Contract, grid: Grid, price: float) -> tuple[Caution, ...]:
        """Measures the effect of the grid's top by pricing again with as many nodes added above it."""
        if not grid.has_max_spot:
            return ()
        change = abs(replace(grid, steps=2 * grid.steps).value(contract, self.time_steps) - price) / contract.strike
        if change <= _VISIBLE:
            return ()
        message = (
            f"the grid's top is too low: more nodes above move the price {change:.2g} of the strike; raise max_spot"
        )
        return (Caution("low_ceiling", message),)

    def _too_coarse(self, coarseness: float) -> str:
        needed = self.space_steps * coarseness / _COARSE
        return f"{self.space_steps:,} space steps are too few on this grid for this contract, which needs {needed:.2g}"


def _coarseness(contract: Contract, grid: Grid, moneyness: float) -> float:
    """The node spacing over the shortest of σ√T, a unit of ln(spot), and the distance σ²/|μ|.

    Past the last, central differences give neighbours negative weights and the values oscillate.
    """
    put = contract.as_put()
    inverse_length = max(1 / (put.volatility * math.sqrt(put.expiry)), 1.0, abs(log_drift(put)) / put.volatility**2)
    return grid.log_spacing(moneyness) * inverse_length
