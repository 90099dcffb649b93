"""Prices of contracts near one, and the steps that reach them."""

import math
from collections.abc import Callable

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import boundary_for, bounded, bounded_price, edges_today
from pricing.analytics.stencils import Derivatives, derivatives
from pricing.engines import degenerate
from pricing.engines.base import Engine, Steps
from pricing.engines.registry import accepts
from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.no_arbitrage import in_region, is_payoff

_LIMIT_STEPS = Steps(1e-5, 1e-5)
# At a limit the volatility may be zero, so its step is absolute.
_LIMIT_VOLATILITY_STEP = 1e-3


class Neighbourhood:
    """A neighbour's price is None where it lies on another smooth function: across the boundary, or on a floor."""

    def __init__(self, contract: Contract, engine: Engine, boundary: BoundarySource) -> None:
        self.contract, self.engine, self._boundary = contract, engine, boundary
        self.limit = degenerate.limit_of(contract)
        self.centre = bounded_price(contract, engine, boundary)
        self._held = None
        if not self.limit:
            self._held = engine.bumped_pricer(contract, boundary_for(contract, engine, boundary), self.centre.price)
        self.steps = _LIMIT_STEPS if self.limit else engine.steps_for_greeks(contract)

    @property
    def gap_to_edge(self) -> float:
        """The logarithm of the spot over today's nearest edge; infinite if there is none."""
        edges = edges_today(self.contract, self.engine, self._boundary)
        gaps = [math.log(self.contract.spot / edge) for edge in edges if 0 < edge < math.inf]
        return min(gaps, key=abs, default=math.inf)

    def sizes(self, steps: Steps) -> dict[str, float]:
        """The absolute step in each input."""
        contract = self.contract
        expiry, volatility = contract.expiry, contract.volatility
        if contract.style == "perpetual":
            rate_scale = abs(contract.as_put().rate) or 0.05
        else:
            rate_scale = min(0.25, 1 / expiry, 1.0 if self.limit else volatility / math.sqrt(expiry))
        return {
            "spot": contract.spot * max(steps.log_spot, 1e-9),
            "volatility": steps.relative * volatility if volatility and not self.limit else _LIMIT_VOLATILITY_STEP,
            "time": min(steps.relative * expiry, max(steps.relative, 0.02) * first_event(contract)),
            "rate": steps.relative * rate_scale,
            "dividend_yield": steps.relative * rate_scale,
        }

    @property
    def longest_time_step(self) -> float:
        """Two of these, as a one-sided difference takes, stay short of the next date."""
        return first_event(self.contract) / 2.5

    def with_volatility_moved(self, change: float) -> Contract:
        """A curve is scaled as a whole, so that the volatility to expiry moves by `change`."""
        return self.contract.with_volatility(self.contract.volatility + change)

    def along(self, move: Callable[[float], Contract], size: float) -> Derivatives:
        """Of the price."""

        def probe(count: int, step: float) -> tuple[float, float] | None:
            moved = self.price(move(count * step))
            return None if moved is None else (count * step, moved)

        return derivatives(self.centre.price, probe, size, one_sided_points=2)

    def spot_after(self, count: int, size: float, on_nodes: bool) -> float:
        """Nodes are evenly spaced in the logarithm."""
        spot = self.contract.spot
        return spot * math.exp(count * size / spot) if on_nodes else spot + count * size

    def price_at_spot(self, spot: float) -> float | None:
        moved = self.contract._replace(spot=spot)
        edges = edges_today(self.contract, self.engine, self._boundary)
        if in_region(moved, *edges) and not in_region(self.contract, *edges):
            return None
        return self.price(moved, self._boundary)

    def price(self, moved: Contract, boundary: BoundarySource | None = None) -> float | None:
        engine = self.engine
        if moved.volatility < 0 or moved.spot <= moved.market.escrow():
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


def first_event(contract: Contract) -> float:
    """The next ex-date, exercise date, first exercise date or knot of a curve, or the expiry."""
    ex_dates = (paid.time for paid in contract.dividends[:1])
    dates = (*ex_dates, *contract.exercise_times[:2], contract.earliest_exercise, *contract.market.knots[:2])
    return min(time for time in (*dates, contract.expiry) if time > 0)
