"""What the binomial and trinomial engines share: a price as a weighted sum of trees, its boundary and its bumps."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.bermudan.period import make_period
from pricing.engines.degenerate import limit_of
from pricing.engines.lattice.branching import Branching
from pricing.engines.lattice.edges import SampledBoundary, near_edge_range, sampled_levels
from pricing.engines.lattice.resolution import long_step_cautions
from pricing.engines.lattice.tree import Tree, roll_back
from pricing.engines.settings import count, setting
from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract, Put
from pricing.numerics import Array
from pricing.results import Caution

MOST_STEPS = 100_000
_MOST_MOVE = 10.0  # The most that ln(spot) may move in one step, by diffusion or by carry.
_SECONDS_PER_NODE = 4.5e-10
_SPARE_NODES = 6
_BESIDE_BOUNDARY = Caution(
    "beside_boundary",
    "the spot is within a node of the critical price, where a tree's time value and Greeks are rough; "
    "use more steps, or spectral",
)


class WeightedTree(NamedTuple):
    weight: float
    steps: int
    exercise_every: int = 1


class Variant(NamedTuple):
    branching: Branching
    trees: Callable[[int], tuple[WeightedTree, ...]] = lambda steps: (WeightedTree(1.0, steps),)
    """The trees behind a price with so many steps. Their weights sum to 1."""
    smooth_end: bool = False
    realigning_steps: int = 2
    """Adding this many steps keeps the nodes at expiry and on exercise dates in the same places beside the spot."""


@dataclass(frozen=True)
class TreeEngine(Engine[SampledBoundary]):
    styles = ("american", "european")
    negative_rates = True
    two_boundaries = True
    has_boundary = True
    prices_from_boundary = False
    branches: ClassVar[int]

    steps: int = setting(2400, "The number of time steps.", count(1, MOST_STEPS))

    @property
    @abstractmethod
    def scheme(self) -> Variant: ...

    def check(self, contract: Contract) -> None:
        if not limit_of(contract):
            self._require_steps(contract.as_put(), self.steps)

    def price(self, contract: Contract, boundary: object) -> Estimate:
        return self._price(contract, self.steps)

    def solve(self, contract: Contract) -> SampledBoundary:
        return SampledBoundary(contract, self.steps, self._locate, self._boundary_cautions(contract.as_put()))

    def work(self, contract: Contract) -> float:
        nodes = sum(part.steps**2 / 2 for part in self.scheme.trees(self.steps))
        boundary = 0.0 if contract.style == "european" else self.boundary_work(contract, 1)
        return self._seconds(nodes) + boundary

    def boundary_work(self, contract: Contract, points: int) -> float:
        return (1 + contract.has_two_boundaries) * self._seconds(0.7 * self.steps**2 + 10 * self.steps**1.5)

    def steps_for_greeks(self, contract: Contract) -> Steps:
        spacing = self._tree(contract.as_put(), self.steps, 1).lattice.spacing
        return Steps(spacing, min(self.scheme.realigning_steps / self.steps, 0.05), on_nodes=True)

    def bumped_pricer(self, contract: Contract, boundary: object, price: float) -> Callable[[Contract], Estimate]:
        """The number of steps follows the total variance, so the nodes keep their places beside the strike."""
        realigning_steps = self.scheme.realigning_steps

        def neighbour(moved: Contract) -> Estimate:
            change = (moved.volatility / contract.volatility) ** 2 * moved.expiry / contract.expiry - 1
            # A user's own large bump must not multiply the work, and is not troubled by the nodes anyway.
            extra = realigning_steps * round(self.steps * change / realigning_steps) if abs(change) < 0.25 else 0
            return self._price(moved, self.steps + extra)

        return neighbour

    def _price(self, contract: Contract, steps: int) -> Estimate:
        put = contract.as_put()
        self._require_steps(put, steps)
        x, trees = math.log(put.spot / put.strike), self.scheme.trees(steps)
        time_values = []
        for part in trees:
            tree = self._tree(put, part.steps, part.steps + 1 if contract.style == "european" else part.exercise_every)
            time_values.append(put.strike * roll_back(tree, x, 1, np.empty(0, np.int64), np.empty((0, 2))))
        payoff = contract.intrinsic_value
        price = payoff + sum(part.weight * value for part, value in zip(trees, time_values, strict=True))
        values = [payoff + value for value in time_values]
        details = {"tree_values": values, "weights": [part.weight for part in trees]} if len(trees) > 1 else {}
        return Estimate(price, None, details, self._price_cautions(contract, price, values))

    def _locate(self, contract: Contract, steps: int) -> Array:
        put = contract.as_put()
        tree = self._tree(put, steps, 1)
        lowest, highest = near_edge_range(put)
        if not contract.has_two_boundaries:
            return _edges(tree, lowest, highest, highest)
        # The edges can be far more nodes apart than either moves, so each gets a tree of its own.
        floor = math.log(put.rate / put.dividend_yield)
        near = _edges(tree, max(lowest, floor), highest, highest)[:, 0]
        far = _edges(tree, floor, min(floor + highest - lowest, 0.0), floor)[:, 1]
        return np.column_stack([near, far])

    def _price_cautions(self, contract: Contract, price: float, values: list[float]) -> tuple[Caution, ...]:
        put = contract.as_put()
        # A distance d from the boundary, the time value is about (rK − qS)·(d/σ)².
        spacing = self._tree(put, self.steps, 1).lattice.spacing
        one_node_away = (put.rate * put.strike - put.dividend_yield * put.spot) * (spacing / put.volatility) ** 2
        is_beside = 0 < price - contract.intrinsic_value < min(one_node_away, contract.intrinsic_value)
        beside = (_BESIDE_BOUNDARY,) if is_beside and contract.style == "american" else ()
        return (*long_step_cautions(put, self.steps, "steps"), *beside)

    def _boundary_cautions(self, put: Put) -> tuple[Caution, ...]:
        return long_step_cautions(put, self.steps, "steps")

    def _tree(self, put: Put, steps: int, exercise_every: int) -> Tree:
        h = put.expiry / steps
        last_period = make_period(put.rate * h, put.dividend_yield * h, put.volatility * math.sqrt(h))
        return Tree(self.scheme.branching.lattice(put, h), steps, exercise_every, self.scheme.smooth_end, last_period)

    def _require_steps(self, put: Put, steps: int) -> None:
        move = max(put.volatility**2 / _MOST_MOVE, abs(put.rate - put.dividend_yield)) * put.expiry / _MOST_MOVE
        least, fault = max(
            (self.scheme.branching.least_steps(put), "a branch probability lies outside 0 to 1"),
            (move, "a single step moves the spot beyond all meaning"),
        )
        fewest = min(part.steps for part in self.scheme.trees(steps))
        if fewest < least:
            needed = math.ceil(least) * (steps // fewest)
            mend = (
                f"at least {needed:,} are needed" if needed <= MOST_STEPS else f"it would take {needed:.3g}, too many"
            )
            raise UnsupportedContract("settings.steps", f"with {steps:,} steps {fault}: {mend}")

    def _seconds(self, binomial_nodes: float) -> float:
        return 5e-4 + _SECONDS_PER_NODE * (self.branches - 1) * binomial_nodes


def _edges(tree: Tree, lowest: float, highest: float, at_expiry: float) -> Array:
    """From a tree whose first row already spans the edge's range, with a node where the edge begins."""
    spacing = tree.lattice.spacing
    below, above = (
        min(math.ceil(distance / spacing), tree.steps) + _SPARE_NODES
        for distance in (at_expiry - lowest, highest - at_expiry)
    )
    sampled = sampled_levels(tree.steps)
    edges = np.empty((len(sampled), 2))
    roll_back(tree, at_expiry - below * spacing, below + above + 1, sampled, edges)
    return edges
