"""Critical prices from the nodes of a tree or grid: where to look, where they lie between nodes, and the boundary."""

import math
from collections.abc import Callable

import numpy as np

from pricing.model.contract import Contract, Put
from pricing.model.exercise_boundary import Edges, ExerciseBoundary, mirrored
from pricing.model.perpetual_put import edge_at_expiry, perpetual_edge
from pricing.numerics import Array, Indices
from pricing.numerics.jit import kernel
from pricing.results import Caution

_SAMPLED_LEVELS = 100
# In its last few steps a lattice is coarser than the boundary's whole movement, so lattices for shorter expiries
# cover the end of the life. Each stage gives its expiry and its steps, as shares of the contract's.
_STAGES = ((1 / 400, 0.25), (1 / 20, 0.5), (1.0, 1.0))
_NOT_FOUND = Caution("boundary_not_found", "the nodes miss the critical price where it is null; use spectral")

Locator = Callable[[Contract, int], Array]
"""For a contract and its number of steps: the symmetric put's near and far edge in x at each sampled level."""


def sampled_levels(steps: int) -> Indices:
    """The numbers of steps to expiry at which to look, denser near expiry, where the boundary moves fastest."""
    return np.unique(np.ceil(steps * np.linspace(0.0, 1.0, _SAMPLED_LEVELS + 1)[1:] ** 2).astype(np.int64))


def near_edge_range(put: Put) -> tuple[float, float]:
    """The lowest and highest x that the near edge can take in the option's life."""
    highest = math.log(edge_at_expiry(put.rate, put.dividend_yield))
    total_vol = put.volatility * math.sqrt(put.expiry)
    perpetual = perpetual_edge(put.rate, put.dividend_yield, put.volatility)
    # Eight standard deviations down, the chance of a return to the strike is lost in rounding.
    lowest = max(highest - total_vol * (8.0 + total_vol / 2), math.log(perpetual) if perpetual > 0 else -math.inf)
    return min(lowest, highest), highest


@kernel
def locate_edges(x: Array, time_values: Array) -> tuple[float, float]:
    """The upper and lower edge of the exercised nodes of one level, NaN where it is not among them. x rises."""
    lowest, highest = -1, -1
    for node in range(len(x)):
        if time_values[node] <= 0.0 and x[node] < 0.0:
            lowest, highest = node if lowest < 0 else lowest, node
    if lowest < 0:
        return math.nan, math.nan
    return _between_nodes(x, time_values, highest, 1), _between_nodes(x, time_values, lowest, -1)


@kernel
def _between_nodes(x: Array, time_values: Array, last: int, outward: int) -> float:
    """The edge near the exercised node `last`, by extrapolating √(value − (K − S)) linearly to zero.

    By smooth pasting that difference is quadratic in the distance from the edge. The first node that is not
    exercised is skipped, because it is the most distorted by exercise being possible only on nodes.
    """
    first, second, third = last + outward, last + 2 * outward, last + 3 * outward
    if not 0 <= third < len(x):
        return math.nan
    nearer = math.sqrt(time_values[second] + max(math.expm1(x[second]), 0.0))
    further = math.sqrt(time_values[third] + max(math.expm1(x[third]), 0.0))
    # The distance back from `second`, in nodes. The edge is kept within one node of `last`.
    back = nearer / (further - nearer) if further > nearer else 1.5
    return x[second] - min(max(back, 1.0), 3.0) * (x[second] - x[first])


class SampledBoundary(ExerciseBoundary):
    """Edges found at some times, made monotone, and joined by straight lines in the root of time."""

    __slots__ = ("_contract", "_far", "_near", "_roots", "_warnings")

    def __init__(self, contract: Contract, steps: int, locate: Locator, warnings: tuple[Caution, ...]) -> None:
        put = contract.as_put()
        lowest, highest = near_edge_range(put)
        times, (near, far) = _sample(contract, steps, locate)
        self._contract, self._roots, self._warnings = contract, np.sqrt(np.append(0.0, times)), warnings
        self._near, self._far = _made_decreasing(np.clip(near, lowest, highest), highest), None
        if contract.has_two_boundaries:
            at_expiry = math.log(put.rate / put.dividend_yield)
            self._far = -_made_decreasing(-np.maximum(far, at_expiry), -at_expiry)
            closed = ~(self._far <= self._near)
            self._near[closed] = self._far[closed] = np.nan
        elif np.isnan(self._near).any():
            self._warnings = (*warnings, _NOT_FOUND)

    def at(self, times_to_expiry: Array) -> Edges:
        def edge(logs: Array) -> Array:
            return mirrored(self._contract, np.exp(np.interp(np.sqrt(times_to_expiry), self._roots, logs)))

        return Edges(edge(self._near), None if self._far is None else edge(self._far), warnings=self._warnings)

    @property
    def doubts_today(self) -> tuple[Caution, ...]:
        return (_NOT_FOUND,) if self._far is None and math.isnan(self._near[-1]) else ()

    @property
    def nbytes(self) -> int:
        return 3 * self._roots.nbytes


def _sample(contract: Contract, steps: int, locate: Locator) -> tuple[Array, Array]:
    """Rising times to expiry, and rows of the near and the far edge at them."""
    times, edges, covered = [], [], 0.0
    for life, share_of_steps in _STAGES:
        count = max(round(steps * share_of_steps), min(steps, 50))
        shares = life * (sampled_levels(count) / count)
        edges.append(locate(contract._replace(expiry=life * contract.expiry), count)[shares > covered])
        times.append(contract.expiry * shares[shares > covered])
        covered = life
    return np.concatenate(times), np.concatenate(edges).T


def _made_decreasing(edges: Array, at_expiry: float) -> Array:
    """The mean of the edges' lower and upper monotone envelopes. Either alone would be biased."""
    under, over = np.fmin.accumulate(edges), np.fmax.accumulate(edges[::-1])[::-1]
    return np.append(at_expiry, np.where(np.isnan(edges), np.nan, (under + over) / 2))
