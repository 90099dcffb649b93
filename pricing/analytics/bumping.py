"""The six Greeks as central differences (Mallier 2002, eq. 3.1) of any engine's price."""

import math
from collections.abc import Mapping

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.neighbourhood import Neighbourhood
from pricing.analytics.stencils import Derivatives, derivatives
from pricing.engines.base import Differences, Engine
from pricing.model.contract import Contract
from pricing.results import Caution

_EDGE_MARGINS = (5e-4, 1.5e-3)
_TIMELESS = Derivatives(0.0, 0.0, 0.0)


def central_differences(near: Neighbourhood, bumps: Mapping[str, float]) -> Differences:
    """`bumps` are the user's absolute steps. Like our own, they never reach across the boundary or a date."""
    contract, steps = near.contract, near.steps
    sizes = near.sizes(steps)
    put, gap = contract.as_put(), abs(near.gap_to_edge)
    if not steps.on_nodes and contract.style == "american" and put.rate and put.dividend_yield / put.rate > 1:
        # Here an edge lies near rK/q, so it moves in proportion to either rate.
        for name in ("rate", "dividend_yield"):
            sizes[name] = min(sizes[name], max(0.05 * gap * abs(getattr(contract, name)), 0.01 * sizes[name]))
    sizes |= bumps
    sizes["time"] = min(sizes["time"], near.longest_time_step)

    def spot_probe(count: int, size: float) -> tuple[float, float] | None:
        spot = near.spot_after(count, size, steps.on_nodes and "spot" not in bumps)
        moved = near.price_at_spot(spot)
        return None if moved is None else (spot - contract.spot, moved)

    by_spot = derivatives(near.centre.price, spot_probe, sizes["spot"], 3, shrink_first=not steps.on_nodes)
    by_volatility = near.along(near.with_volatility_moved, sizes["volatility"])
    by_time = _TIMELESS if contract.style == "perpetual" else near.along(contract.after, sizes["time"])
    by_rate = near.along(contract.with_rate_shift, sizes["rate"])
    by_yield = near.along(contract.with_yield_shift, sizes["dividend_yield"])
    return Differences(
        delta=by_spot.first,
        gamma=by_spot.second,
        vega=by_volatility.first,
        theta=by_time.first,
        rho=by_rate.first,
        dividend_rho=by_yield.first,
        spot_step=by_spot.step,
        volatility_step=by_volatility.step,
        time_step=by_time.step,
        rate_step=by_rate.step,
        dividend_yield_step=by_yield.step,
    )


def beside_edge(contract: Contract, engine: Engine, gap: float, bumps: Mapping[str, float]) -> Differences | None:
    """For a spot nearer an edge than the method resolves: the differences a little further out, carried back.

    By smooth fit, each first derivative meets the payoff's at the edge, and leaves it in proportion to delta.
    """
    for margin in _EDGE_MARGINS:
        further = contract._replace(spot=contract.spot * math.exp(math.copysign(margin, gap)))
        found = central_differences(Neighbourhood(further, engine, BoundarySource(engine, further, None)), bumps)
        if is_resolved(contract, found, gap):
            share = 1 + found.gamma * (contract.spot - further.spot) / (found.delta - contract.sign)
            share = min(max(share, 0.0), 1.0)
            scaled = {name: share * getattr(found, name) for name in ("vega", "theta", "rho", "dividend_rho")}
            return found._replace(delta=contract.sign + share * (found.delta - contract.sign), **scaled)
    return None


def is_resolved(contract: Contract, found: Differences, gap: float) -> bool:
    """Outside the exercise region, delta has left the payoff's, and volatility is worth something."""
    return (found.delta - contract.sign) * gap > 0 and found.vega != 0 and has_figures(found)


def has_figures(found: Differences) -> bool:
    """Whether it holds the Greeks that every method can give."""
    return math.isfinite(found.delta + found.gamma + found.vega + found.theta + found.rho)


def vega_of(contract: Contract, engine: Engine) -> tuple[float, tuple[Caution, ...]]:
    """Vega alone and the method's warnings, leaving the cache untouched."""
    near = Neighbourhood(contract, engine, BoundarySource(engine, contract, None))
    return near.along(near.with_volatility_moved, near.sizes(near.steps)["volatility"]).first, near.centre.warnings
