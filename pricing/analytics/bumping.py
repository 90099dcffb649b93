"""Central differences (Mallier 2002, eq. 3.1) of any engine's price."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import bounded, bounded_price, edges_today
from pricing.engines import degenerate
from pricing.engines.base import Differences, Engine, Steps
from pricing.engines.registry import accepts
from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.no_arbitrage import in_region, is_payoff
from pricing.results import Caution

# The distance moved and the price there, after some steps of a given size; None where that point must not be used.
Probe = Callable[[int, float], tuple[float, float] | None]

_SHRINKS = (1.0, 1 / 4, 1 / 16)
_EDGE_MARGINS = (5e-4, 1.5e-3)
_LIMIT_STEPS = Steps(1e-5, 1e-5)


def central_differences(
    contract: Contract, engine: Engine, boundary: BoundarySource, bumps: Mapping[str, float]
) -> Differences:
    """`bumps` are the user's absolute steps. Like our own, they never reach across the boundary or a date."""
    near = _Neighbourhood(contract, engine, boundary)
    steps, price = near.steps, near.centre.price
    sizes = _default_sizes(contract, steps)
    put, gap = contract.as_put(), abs(gap_to_edge(contract, engine, boundary))
    if not steps.on_nodes and contract.style == "american" and put.rate and put.dividend_yield / put.rate > 1:
        # Here an edge lies near rK/q, so it moves in proportion to either rate.
        for name in ("rate", "dividend_yield"):
            sizes[name] = min(sizes[name], max(0.05 * gap * abs(getattr(contract, name)), 0.01 * sizes[name]))
    sizes |= bumps
    sizes["time"] = min(sizes["time"], _first_event(contract) / 2.5)
    on_nodes = steps.on_nodes and "spot" not in bumps

    def spot_probe(count: int, size: float) -> tuple[float, float] | None:
        spot = contract.spot * math.exp(count * size / contract.spot) if on_nodes else contract.spot + count * size
        moved = near.price_at_spot(spot)
        return None if moved is None else (spot - contract.spot, moved)

    delta, gamma, spot_step = _derivatives(price, spot_probe, sizes["spot"], 3, shrink_first=not steps.on_nodes)
    vega, volatility_step = near.slope(partial(_with_volatility_moved, contract), sizes["volatility"])
    theta, time_step = (0.0, 0.0) if contract.style == "perpetual" else near.slope(contract.after, sizes["time"])
    rho, rate_step = near.slope(contract.with_rate_shift, sizes["rate"])
    dividend_rho, yield_step = near.slope(contract.with_yield_shift, sizes["dividend_yield"])
    return Differences(
        delta, gamma, vega, theta, rho, dividend_rho, spot_step, volatility_step, time_step, rate_step, yield_step
    )


def gap_to_edge(contract: Contract, engine: Engine, boundary: BoundarySource) -> float:
    """The logarithm of the spot over today's nearest edge; infinite if there is none."""
    gaps = [math.log(contract.spot / edge) for edge in edges_today(contract, engine, boundary) if 0 < edge < math.inf]
    return min(gaps, key=abs, default=math.inf)


def beside_edge(contract: Contract, engine: Engine, gap: float, bumps: Mapping[str, float]) -> Differences | None:
    """For a spot nearer an edge than the method resolves: the differences a little further out, carried back.

    By smooth fit, each first derivative meets the payoff's at the edge, and leaves it in proportion to delta.
    """
    for margin in _EDGE_MARGINS:
        further = contract._replace(spot=contract.spot * math.exp(math.copysign(margin, gap)))
        found = central_differences(further, engine, BoundarySource(engine, further, None), bumps)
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
    near = _Neighbourhood(contract, engine, BoundarySource(engine, contract, None))
    size = _default_sizes(contract, near.steps)["volatility"]
    return near.slope(partial(_with_volatility_moved, contract), size)[0], near.centre.warnings


class _Neighbourhood:
    """Prices of contracts near one, or None for those on which the price is another smooth function."""

    def __init__(self, contract: Contract, engine: Engine, boundary: BoundarySource) -> None:
        self._contract, self._engine, self._boundary = contract, engine, boundary
        self.limit = degenerate.limit_of(contract)
        self._held = None if self.limit else engine.bumped_pricer(contract, boundary)
        self.centre = bounded_price(contract, engine, boundary)
        self.steps = _LIMIT_STEPS if self.limit else engine.steps_for_greeks(contract)

    def slope(self, move: Callable[[float], Contract], size: float) -> tuple[float, float]:
        """The derivative along `move`, and the step used."""

        def probe(count: int, step: float) -> tuple[float, float] | None:
            moved = self.price(move(count * step))
            return None if moved is None else (count * step, moved)

        first, _, step = _derivatives(self.centre.price, probe, size, one_sided_points=2, shrink_first=False)
        return first, step

    def price_at_spot(self, spot: float) -> float | None:
        moved = self._contract._replace(spot=spot)
        edges = edges_today(self._contract, self._engine, self._boundary)
        if spot <= 0 or (in_region(moved, *edges) and not in_region(self._contract, *edges)):
            return None
        return self.price(moved, self._boundary)

    def price(self, moved: Contract, boundary: BoundarySource | None = None) -> float | None:
        engine = self._engine
        if moved.volatility < 0:
            return None
        limit = degenerate.limit_of(moved)
        # An exact limit differenced against a method's own number would show only the method's error.
        if (limit and not self.limit) or not (limit or accepts(engine, moved)):
            return None
        try:
            if self._held:
                estimate = bounded(moved, engine, self._held(moved))
            else:
                estimate = bounded_price(moved, engine, boundary or BoundarySource(engine, moved, None))
        except UnsupportedContract:
            return None
        crosses_floor = ("raw_price" in estimate.details) != ("raw_price" in self.centre.details)
        return None if not self.limit and (crosses_floor or is_payoff(moved, estimate.price)) else estimate.price


def _derivatives(
    price: float, probe: Probe, size: float, one_sided_points: int, shrink_first: bool
) -> tuple[float, float, float]:
    """The first and second derivative and the step used: central if possible, else one-sided of the same order."""
    seen: dict[tuple[int, float], tuple[float, float] | None] = {}

    def stencil(counts: tuple[int, ...], step: float) -> list[tuple[float, float]] | None:
        points = [(0.0, price)]
        for count in counts:
            if (count, step) not in seen:
                seen[count, step] = probe(count, step)
            point = seen[count, step]
            if point is None or point[0] == 0:
                return None
            points.append(point)
        return points

    upward = tuple(range(1, one_sided_points + 1))
    shapes = [(-1, 1), upward, tuple(-count for count in upward)]
    tries = [(shape, shrink) for shrink in _SHRINKS for shape in shapes]
    if shrink_first:
        tries.sort(key=lambda attempt: attempt[0] != (-1, 1))
    for shape, shrink in tries:
        if points := stencil(shape, size * shrink):
            return (*_at_origin(points), size * shrink)
    return math.nan, math.nan, math.nan


def _at_origin(points: list[tuple[float, float]]) -> tuple[float, float]:
    """Two derivatives at the first point, x = 0, of the polynomial through three or four points."""
    xs = [x for x, _ in points]
    column = [y for _, y in points]
    divided = []
    for order in range(1, len(points)):
        column = [(b - a) / (xs[i + order] - xs[i]) for i, (a, b) in enumerate(pairwise(column))]
        divided.append(column[0])
    first, second, third = (*divided, 0.0)[:3]
    return first - xs[1] * (second - xs[2] * third), 2 * (second - third * (xs[1] + xs[2]))


def _default_sizes(contract: Contract, steps: Steps) -> dict[str, float]:
    expiry, volatility = contract.expiry, contract.volatility
    if contract.style == "perpetual":
        rate_scale = abs(contract.as_put().rate) or 0.05
    else:
        rate_scale = min(0.25, 1 / expiry, volatility / math.sqrt(expiry) if steps is not _LIMIT_STEPS else 1.0)
    return {
        "spot": contract.spot * max(steps.log_spot, 1e-9),
        "volatility": steps.relative * volatility if steps is not _LIMIT_STEPS and volatility else 1e-3,
        "time": min(steps.relative * expiry, max(steps.relative, 0.02) * _first_event(contract)),
        "rate": steps.relative * rate_scale,
        "dividend_yield": steps.relative * rate_scale,
    }


def _first_event(contract: Contract) -> float:
    """The next ex-date, exercise date or change of forward rate, or the expiry."""
    dates = (*(time for time, *_ in contract.dividends[:1]), *contract.exercise_times[:2], *contract.market.knots[:2])
    return min(time for time in (*dates, contract.expiry) if time > 0)


def _with_volatility_moved(contract: Contract, change: float) -> Contract:
    return contract.with_volatility(contract.volatility + change)
