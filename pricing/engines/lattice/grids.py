"""Uniform grids in the spot or its logarithm, with central differences."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pricing.engines.lattice.backward_euler import roll_back_grid
from pricing.engines.lattice.branching import log_drift
from pricing.engines.lattice.edges import sampled_levels
from pricing.model.contract import Contract
from pricing.numerics import Array, Indices

_LOG_OF_ZERO = -690.0


@dataclass(frozen=True)
class Grid(ABC):
    """`steps` intervals of `spacing` upward from `bottom`, in the grid's own coordinate, on strike 1."""

    bottom: float
    spacing: float
    steps: int
    has_max_spot: bool
    """The top node is a chosen highest spot, where a put is taken as worthless."""

    @property
    def nodes(self) -> Array:
        return self.bottom + self.spacing * np.arange(self.steps + 1)

    @abstractmethod
    def log_spacing(self, moneyness: float) -> float:
        """The spacing in ln(spot) where spot over strike is `moneyness`."""

    @abstractmethod
    def coordinate(self, moneyness: float) -> float: ...

    @abstractmethod
    def log_spots(self) -> Array: ...

    @abstractmethod
    def _operator(self, contract: Contract) -> tuple[Array, Array, Array]:
        """The Black–Scholes operator for the symmetric put: its weights on the node below, the node, and the next."""

    def _units(self, contract: Contract, nodes: Indices) -> Array | float:
        """What turns the symmetric put's values at `nodes` into money."""
        return contract.as_put().strike

    def value(self, contract: Contract, time_steps: int) -> float:
        """Between nodes, a cubic through the nearest four that lie on the spot's side of the boundary."""
        time_values = self._roll_back(contract, time_steps, np.empty(0, np.int64), np.empty((0, 2)))
        place = (self.coordinate(contract.spot / contract.strike) - self.bottom) / self.spacing
        below = min(max(math.floor(place), 0), self.steps - 1)
        x = -contract.sign * self.log_spots()
        exercised = (time_values == 0) & (x < 0)
        if exercised[below] and exercised[below + 1]:
            return contract.intrinsic_value
        first = below - 1 + int(exercised[max(below - 1, 0)]) - int(exercised[min(below + 2, self.steps)])
        near = min(max(first, 0), self.steps - 3) + np.arange(4)
        values = (time_values[near] - np.expm1(np.minimum(x[near], 0.0))) * self._units(contract, near)
        return float(np.polynomial.polynomial.polyfit(near - place, values, 3)[0])

    def edges(self, contract: Contract, time_steps: int) -> Array:
        """The symmetric put's near and far edge in x at each of `sampled_levels`."""
        sampled = sampled_levels(time_steps)
        edges = np.empty((len(sampled), 2))
        self._roll_back(contract, time_steps, sampled, edges)
        return edges

    def _roll_back(self, contract: Contract, time_steps: int, sampled: Indices, edges: Array) -> Array:
        put = contract.as_put()
        h = put.expiry / time_steps
        lower, own, higher = self._operator(contract)
        x, diagonals = self.log_spots(), np.array([-h * lower, 1 - h * own, -h * higher])
        step = (put.rate * h, put.dividend_yield * h, put.volatility * math.sqrt(h))
        if contract.type == "put":
            return roll_back_grid(x, diagonals, step, time_steps, self.has_max_spot, sampled, edges)
        return roll_back_grid(-x[::-1], diagonals[::-1, ::-1].copy(), step, time_steps, False, sampled, edges)[::-1]


class LogGrid(Grid):
    def log_spacing(self, moneyness: float) -> float:
        return self.spacing

    def coordinate(self, moneyness: float) -> float:
        return math.log(moneyness)

    def log_spots(self) -> Array:
        return self.nodes

    def _operator(self, contract: Contract) -> tuple[Array, Array, Array]:
        put = contract.as_put()
        diffusion = np.full(self.steps + 1, (put.volatility / self.spacing) ** 2 / 2)
        drift = -contract.sign * log_drift(put) / (2 * self.spacing)
        return diffusion - drift, -2 * diffusion - put.rate, diffusion + drift


class PriceGrid(Grid):
    """It starts at a spot of zero. A call's equations are its own, divided by the spot to make them a put's."""

    def log_spacing(self, moneyness: float) -> float:
        return self.spacing / moneyness

    def coordinate(self, moneyness: float) -> float:
        return moneyness

    def log_spots(self) -> Array:
        return np.append(_LOG_OF_ZERO, np.log(self.nodes[1:]))

    def _operator(self, contract: Contract) -> tuple[Array, Array, Array]:
        j = np.arange(self.steps + 1.0)
        diffusion, drift = (contract.volatility * j) ** 2 / 2, (contract.rate - contract.dividend_yield) * j / 2
        shrink = 1 / np.maximum(j, 1.0) if contract.type == "call" else 0.0
        return (diffusion - drift) * (1 - shrink), -2 * diffusion - contract.rate, (diffusion + drift) * (1 + shrink)

    def _units(self, contract: Contract, nodes: Indices) -> Array | float:
        return contract.strike * (self.nodes[nodes] if contract.type == "call" else 1.0)
