"""Where a Brennan–Schwartz grid begins and ends. `max_spot` is on strike 1, or None to choose one."""

import math

from pricing.engines.lattice.branching import log_drift
from pricing.engines.lattice.edges import near_edge_range
from pricing.engines.lattice.grids import Grid, LogGrid, PriceGrid
from pricing.model.contract import Contract, Put
from pricing.model.perpetual_put import exponents

_STD_DEVS = 5.0
# Beyond these a price grid would leave too few nodes under the strike.
_PRICE_STD_DEVS, _MOST_LOG_HEADROOM = 3.5, math.log(8.0)


def around_spot(contract: Contract, kind: str, steps: int, max_spot: float | None) -> Grid:
    put = contract.as_put()
    if kind == "price":
        return _price_grid(contract, max(contract.spot / contract.strike, 1.0), steps, max_spot)
    x = math.log(put.spot / put.strike)
    margin = _margin(put)
    down = _STD_DEVS * _total_vol(put) + max(-log_drift(put), 0.0) * put.expiry
    low = max(x - down, min(near_edge_range(put)[0], x) - margin)
    return _log_grid(contract, low, max(_top(put, x), x + margin), steps, max_spot)


def around_boundary(contract: Contract, kind: str, steps: int, max_spot: float | None) -> Grid:
    put = contract.as_put()
    lowest, highest = near_edge_range(put)
    if kind == "price":
        furthest = math.exp(min(-lowest, _MOST_LOG_HEADROOM)) if contract.type == "call" else 1.0
        return _price_grid(contract, furthest, steps, max_spot)
    margin = _margin(put)
    high = max(_top(put, highest), highest + margin)
    return _log_grid(contract, lowest - max(margin, 0.02 * (high - lowest)), high, steps, max_spot)


def _top(put: Put, x: float) -> float:
    """The top of the grid: out of reach from x, or, if lower, where even the perpetual put is worthless."""
    gamma = _perpetual_exponent(put)
    reach = x + _STD_DEVS * _total_vol(put) + max(log_drift(put), 0.0) * put.expiry
    return min(reach, max(x, 0.0) + 16.0 / gamma) if gamma > 0 else reach


def _margin(put: Put) -> float:
    return 0.2 * _total_vol(put) / max(1.0, _perpetual_exponent(put) * _total_vol(put))


def _perpetual_exponent(put: Put) -> float:
    """The perpetual put falls with this power of the spot."""
    lower, _ = exponents(put.rate, put.dividend_yield, put.volatility, put.rate)
    return -lower


def _total_vol(put: Put) -> float:
    return put.volatility * math.sqrt(put.expiry)


def _log_grid(contract: Contract, low: float, high: float, steps: int, max_spot: float | None) -> LogGrid:
    """`low` and `high` are in the symmetric put's x."""
    if contract.type == "call":
        low, high = -high, -low
    if max_spot is not None:
        return LogGrid(low, (math.log(max_spot) - low) / steps, steps, True)
    # With the strike midway between nodes the payoff's kink does least harm, and the same harm at every spot.
    spacing = (high - low) / (steps - 1)
    return LogGrid((math.floor(low / spacing - 0.5) + 0.5) * spacing, spacing, steps, False)


def _price_grid(contract: Contract, furthest: float, steps: int, max_spot: float | None) -> PriceGrid:
    if max_spot is None:
        headroom = min(_PRICE_STD_DEVS * _total_vol(contract.as_put()), _MOST_LOG_HEADROOM)
        max_spot = furthest * math.exp(max(headroom, 10 / steps))
    return PriceGrid(0.0, max_spot / steps, steps, True)
