"""Exercise boundaries on strike 1: what engines solve and the cache keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution


@dataclass(slots=True)
class Edges:
    """The exercise region at some times to expiry, on strike 1. NaN marks a missing edge."""

    near: Array
    far: Array | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[Caution, ...] = ()


class ExerciseBoundary(ABC):
    """Shared between threads, so reading one must never change what it answers."""

    __slots__ = ()

    @abstractmethod
    def at(self, times_to_expiry: Array) -> Edges:
        """The edges at times from 0 to the contract's expiry, in any order."""

    def today(self, expiry: float) -> tuple[float, float]:
        """The near and far edge now."""
        edges = self.at(np.array([expiry]))
        return float(edges.near[0]), np.nan if edges.far is None else float(edges.far[0])

    @property
    def doubts_today(self) -> tuple[Caution, ...]:
        """Why today's edge is missing, if exercise may pay all the same."""
        return ()

    def times(self, expiry: float, points: int) -> Array:
        """The times to show when the user lists none, rising to `expiry`."""
        return denser_near_expiry(expiry, points)

    @property
    def nbytes(self) -> int:
        """Memory held beyond a kilobyte or so, for the cache's budget."""
        return 0


def denser_near_expiry(expiry: float, points: int) -> Array:
    return expiry * np.linspace(0.0, 1.0, points) ** 2 if points > 1 else np.array([expiry])


def mirrored(contract: Contract, put_edge: Array) -> Array:
    """The contract's own edge from that of `contract.as_put()`: B_call(r, q) · B_put(q, r) = 1."""
    with np.errstate(divide="ignore", over="ignore"):
        return put_edge if contract.type == "put" else 1.0 / put_edge


class PointwiseBoundary(ExerciseBoundary):
    """For methods that find each time's critical price on its own. Today's is solved once and kept."""

    __slots__ = ("_contract", "_put_edge", "put_edge_today")

    def __init__(self, contract: Contract, put_edge: Callable[[float], float]) -> None:
        """`put_edge(time_to_expiry)` is the critical price of `contract.as_put()` on strike 1, or NaN."""
        self._contract = contract
        self._put_edge = put_edge
        self.put_edge_today = put_edge(contract.expiry)

    def at(self, times_to_expiry: Array) -> Edges:
        expiry = self._contract.expiry
        edges = [self.put_edge_today if time == expiry else self._put_edge(time) for time in times_to_expiry.tolist()]
        return Edges(mirrored(self._contract, np.array(edges)))
