"""A book's markets when rows have volatility curves of their own, held as arrays and not as an object for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricing.model.market import Market
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array, Indices


class ForwardCurves(NamedTuple):
    """Curve `c` has the pieces of a `TermStructure` from `first[c]` to before `first[c + 1]`."""

    first: Indices
    starts: Array
    forwards: Array


@dataclass(frozen=True, eq=False)
class MarketsWithOwnCurves(Sequence[Market]):
    """The shared markets; then, for each of `volatilities`, a shared market with that curve in place of its own.

    Each of those belongs to one row, and its curve is cut at that row's expiry and is not flat.
    """

    shared: Sequence[Market]
    bases: Indices
    """For every market, the place of the shared one that it is or that it is made from."""
    volatilities: ForwardCurves

    def __len__(self) -> int:
        return len(self.bases)

    def __getitem__(self, place: Any) -> Any:
        market, curve = self.shared[self.bases.item(place)], place % len(self) - len(self.shared)
        if curve < 0:
            return market
        first, starts, forwards = self.volatilities
        pieces = slice(first[curve], first[curve + 1])
        own = TermStructure(tuple(starts[pieces].tolist()), tuple(forwards[pieces].tolist()))
        return market._replace(volatilities=own)


def shared_markets(markets: Sequence[Market]) -> Sequence[Market]:
    """Enough for all but the volatility, and few enough to go through one by one."""
    return markets.shared if type(markets) is MarketsWithOwnCurves else markets


def shared_places(markets: Sequence[Market], places: Indices) -> Indices:
    """From places among `markets` to places among their `shared_markets`."""
    return markets.bases[places] if type(markets) is MarketsWithOwnCurves else places


def runs(firsts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """`counts[i]` indices from `firsts[i]` on, run after run; and the `i` of each."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owners)) + (firsts + counts - np.cumsum(counts))[owners], owners
