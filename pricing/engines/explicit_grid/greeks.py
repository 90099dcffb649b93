"""Central differences on one plan of grids.

Volatility, rate and yield are bumped in roll-backs that repeat the centre's grids and steps. The spot and today's
date need none: they move along the polynomial through today's nodes, and by a last time step either way.
"""

import math
from typing import NamedTuple

from pricing.engines.explicit_grid.grid import Local
from pricing.engines.explicit_grid.price import Solved, solve, spot_of
from pricing.engines.explicit_grid.rollback import BUMPED
from pricing.engines.explicit_grid.timeline import (
    CASH_DECAY,
    END,
    LAST_SEGMENT,
    SIGMA,
    START,
    STOCK_DECAY,
    Option,
    Timeline,
    bumped,
    lay_out,
    period_at,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory

_SPOT_STEP = 2e-3
"""In standard deviations up to the first date."""
_TIME_STEP = 1e-3
"""As a share of the time for which today's forwards hold."""
_VOLATILITY_STEP, _VOLGA_STEP = 3e-3, 0.03
"""As shares of the volatility. A second difference needs the larger one to rise above the grid's noise."""
_RATE_STEP = 1e-4


class Greeks(NamedTuple):
    """On strike 1, each beside its step."""

    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float
    dividend_rho: float
    vanna: float
    volga: float
    charm: float
    spot_step: float
    volatility_step: float
    time_step: float
    rate_step: float


@subroutine
def greeks_of(
    events: Memory, timeline: Timeline, option: Option, centre: Solved, order: int, tolerance: float, memory: Memory
) -> Greeks:
    """`centre` was the last roll-back on `timeline`, whose memory the bumps reuse."""
    first_date, today = period_at(timeline, 0)[END], timeline.segments
    variance_rate = today[SIGMA] ** 2
    r, q = today[CASH_DECAY] * variance_rate, today[STOCK_DECAY] * variance_rate
    steady = first_date if period_at(timeline, 0)[LAST_SEGMENT] == 0.0 else today[WIDTH + START]
    X, sign, escrow = spot_of(timeline, option), timeline.sign, 1.0 - timeline.cash_today
    dS, dt = X * _SPOT_STEP * min(math.sqrt(first_date), 1.0), _TIME_STEP * min(steady / variance_rate, 0.1)
    up, down = _change(centre.local, sign, X, dS, 0.0), _change(centre.local, sign, X, -dS, 0.0)

    theta = charm = 0.0
    for side in (1.0, -1.0):
        growth, dv = math.exp(side * r * dt), side * variance_rate * dt
        carried = math.exp(side * (q - r) * dt)
        moved = (X - escrow * (growth - 1.0)) * carried - X
        theta += side * growth * (centre.price + _change(centre.local, sign, X, moved, dv)) / (2.0 * dt)
        rise = _change(centre.local, sign, X, moved + dS * carried, dv)
        rise -= _change(centre.local, sign, X, moved - dS * carried, dv)
        charm += side * growth * rise / (4.0 * dS * dt)

    volatility = math.sqrt(timeline.variance / option.expiry)
    # Where little interest is earned, the edge moves in proportion to the rate itself.
    rate_step = min(max(0.02 * abs(r), 0.2 * _RATE_STEP), _RATE_STEP)
    vega = rho = dividend_rho = vanna = 0.0
    for side in (1.0, -1.0):
        moved_option = bumped(option, 0.0, 0.0, side * _VOLATILITY_STEP)
        solved = _repeated(events, timeline, moved_option, tolerance, memory)
        vega += side * solved.price / (2.0 * _VOLATILITY_STEP * volatility)
        rise = _change(solved.local, sign, X, dS, 0.0) - _change(solved.local, sign, X, -dS, 0.0)
        vanna += side * rise / (4.0 * dS * _VOLATILITY_STEP * volatility)
        moved_option = bumped(option, side * rate_step, 0.0, 0.0)
        rho += side * _repeated(events, timeline, moved_option, tolerance, memory).price / (2.0 * rate_step)
        moved_option = bumped(option, 0.0, side * rate_step, 0.0)
        solved = _repeated(events, timeline, moved_option, tolerance, memory)
        dividend_rho += side * solved.price / (2.0 * rate_step)

    volga, step = math.nan, _VOLGA_STEP
    while order == 2 and math.isnan(volga) and step > 0.5 * _VOLATILITY_STEP:
        calmer = _repeated(events, timeline, bumped(option, 0.0, 0.0, -step), tolerance, memory)
        if not calmer.is_exercised or step < 2.0 * _VOLATILITY_STEP:
            wilder = _repeated(events, timeline, bumped(option, 0.0, 0.0, step), tolerance, memory)
            volga = (wilder.price - 2.0 * centre.price + calmer.price) / (step * volatility) ** 2
        step /= 3.0
    return Greeks(
        (up - down) / (2.0 * dS),
        (up + down) / (dS * dS),
        vega,
        theta,
        rho,
        dividend_rho,
        vanna,
        volga,
        charm,
        dS,
        _VOLATILITY_STEP * volatility,
        dt,
        rate_step,
    )


@subroutine
def _repeated(events: Memory, timeline: Timeline, option: Option, tolerance: float, memory: Memory) -> Solved:
    """Its price is NaN if the edge has moved so far past the spot that the held values cannot be continued to it."""
    solved = solve(lay_out(events, option, timeline.segments), option, BUMPED, tolerance, memory)
    is_lost = solved.local.second == 0.0 and solved.is_exercised
    return Solved(math.nan if is_lost else solved.price, solved.local, True, solved.is_exercised, solved.work)


@inlined
def _change(local: Local, sign: float, X: float, dX: float, dv: float) -> float:
    """In today's money, when X moves by dX and the clock by dv."""
    _, first, second, third = local
    dx = math.log1p(dX / X)
    diffused = 0.5 * (second - first + (third - second) * dx)
    return sign * dX + dx * (first + dx * (0.5 * second + dx * third / 6.0)) - dv * diffused
