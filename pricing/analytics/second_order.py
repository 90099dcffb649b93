"""Vanna, volga and charm of any engine, as central differences of its price.

A second difference divides a price's noise by two steps, so these steps are wider than those of the six Greeks.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.neighbourhood import Neighbourhood, first_event
from pricing.analytics.stencils import Derivatives, derivatives
from pricing.engines.base import Steps
from pricing.model.contract import Contract

# Steps in volatility and time are this many of the method's own, up to a share of their values.
_WIDENING = 50
_WIDEST = 0.04
# The step in log spot, as a share of the distance over which the price bends.
_SPOT_STEP = 0.02
# As a share of σ√T: the least distance in log spot from an edge.
_EDGE_MARGIN = 2e-3

# A figure of a neighbouring contract, or NaN where that must not be used.
Figure = Callable[[Contract], float]


class SecondOrder(NamedTuple):
    """Raw. NaN marks what could not be taken."""

    vanna: float
    volga: float
    charm: float


def second_order(near: Neighbourhood, bumps: Mapping[str, float]) -> SecondOrder:
    """A user's own step is taken only where it is the wider."""
    near = _clear_of_edge(near)
    contract, on_nodes = near.contract, near.steps.on_nodes and "spot" not in bumps
    sizes = {name: max(size, bumps.get(name, 0.0)) for name, size in near.sizes(_widened(near)).items()}

    @cache
    def boundary_of(moved: Contract) -> BoundarySource:
        return BoundarySource(near.engine, moved, None)

    @cache
    def price(moved: Contract, spot: float) -> float | None:
        if moved == contract:
            return near.centre.price if spot == contract.spot else near.price_at_spot(spot)
        return near.price(moved._replace(spot=spot), boundary_of(moved))

    def price_here(moved: Contract) -> float:
        here = price(moved, contract.spot)
        return math.nan if here is None else here

    @cache
    def delta(moved: Contract) -> float:
        def probe(count: int, size: float) -> tuple[float, float] | None:
            spot = near.spot_after(count, size, on_nodes)
            there = price(moved, spot)
            return None if there is None else (spot - contract.spot, there)

        here = price_here(moved)
        return here if math.isnan(here) else derivatives(here, probe, sizes["spot"], 3).first

    def along(figure: Figure, move: Callable[[float], Contract], size: float, one_sided_points: int) -> Derivatives:
        def probe(count: int, step: float) -> tuple[float, float] | None:
            there = figure(move(count * step))
            return None if math.isnan(there) else (count * step, there)

        return derivatives(figure(contract), probe, size, one_sided_points)

    vanna = along(delta, near.with_volatility_moved, sizes["volatility"], 2).first
    volga = along(price_here, near.with_volatility_moved, sizes["volatility"], 3).second
    if contract.style == "perpetual":
        return SecondOrder(vanna, volga, 0.0)
    return SecondOrder(vanna, volga, along(delta, contract.after, min(sizes["time"], near.longest_time_step), 2).first)


def _clear_of_edge(near: Neighbourhood) -> Neighbourhood:
    """All three tend to limits at an edge, where a grid cannot tell its sides apart; so they are taken just off it."""
    contract = near.contract
    if contract.style != "american" or near.limit:
        return near
    gap, margin = near.gap_to_edge, _EDGE_MARGIN * min(contract.volatility * math.sqrt(contract.expiry), 0.25)
    if abs(gap) >= margin:
        return near
    further = contract._replace(spot=contract.spot * math.exp(math.copysign(margin, gap) - gap))
    return Neighbourhood(further, near.engine, BoundarySource(near.engine, further, None))


def _widened(near: Neighbourhood) -> Steps:
    """By whole multiples of the method's steps, which keep a lattice's nodes in their places."""
    steps = near.steps
    multiple = max(min(_WIDENING, int(_WIDEST / steps.relative)), 1)
    keeps_spot_step = steps.on_nodes or near.limit or near.contract.style == "perpetual"
    log_spot = steps.log_spot if keeps_spot_step else max(steps.log_spot, _SPOT_STEP * _length_scale(near.contract))
    return steps._replace(log_spot=log_spot, relative=multiple * steps.relative)


def _length_scale(contract: Contract) -> float:
    """σ√T, or less where a date is near, or where the drift presses the time value into a layer along the edge."""
    variance, drift = contract.market.variance, abs(contract.rate - contract.dividend_yield)
    layer = contract.volatility**2 / (2 * drift) if drift and contract.style == "american" else math.inf
    return min(
        math.sqrt(variance(0.0, contract.expiry)), 5 * math.sqrt(variance(0.0, first_event(contract))), layer, 1.0
    )
