"""Central differences on one plan of grids.

Volatility, rate and yield are bumped in roll-backs that repeat the centre's grids and steps. The spot and today's
date need none: they move along the polynomial through today's nodes, and by a last time step either way.
"""

import math
from typing import NamedTuple

from pricing.engines.columns import CHARM, DIVIDEND_RHO, PRICE, RHO, VANNA, VEGA, VOLGA
from pricing.engines.explicit_grid.aim import AMERICAN, BUMPED, UNTIL_STEPS
from pricing.engines.explicit_grid.grid import Local
from pricing.engines.explicit_grid.price import TOLERANCES, UNSOLVED, Solved, solve, spot_of
from pricing.engines.explicit_grid.timeline import (
    CASH_BEFORE,
    CASH_DECAY,
    END,
    LAST_SEGMENT,
    SHIFT,
    SIGMA,
    START,
    STOCK_BEFORE,
    STOCK_DECAY,
    Option,
    Timeline,
    bumped,
    lay_out,
    period_at,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory

# The steps and their limits are all tuned.
_SPOT_STEP = 2e-3
"""In standard deviations up to the first date."""
_TIME_STEP, _MOST_STEADY_YEARS = 1e-3, 0.1
"""As a share of the time for which today's forwards hold, and the most of that time that counts."""
_VOLATILITY_STEP, _VOLGA_STEP = 4e-3, 0.025
"""As shares of the volatility. A second difference needs the larger one to rise above the grid's ripple."""
_RATE_STEP, _LEAST_RATE_STEP, _MOST_SHARE_OF_RATE = 1e-4, 5e-5, 0.01
"""Where little interest is earned, the boundary moves in proportion to the rate itself, so the step does too."""
_LONGER_WITH_DATES, _MOST_LONGER_FOR_VOLGA = 2.5, 1.6
"""A boundary that ex-dates leave behind ripples most, and longer steps average that out."""
_SHARPENING = 3.0
"""The error of time steps ripples as a boundary crosses nodes. It is slight, but its slope needs this much less."""
_BESIDE_BOUNDARY, _AT_BOUNDARY, _SHARPENING_BESIDE, _SHARPEST = 0.2, 0.05, 10.0, 2e-8
"""In deviations. Within the first the rhos and volga need less again, and within the second every Greek does."""
_LEAST_BEND = 1000.0
"""In tolerances. Where v·G″ is less, no boundary is felt."""
_MOST_TRAVEL = 0.2
"""Volatility moves a boundary in proportion to its depth: in volga's step, by so many deviations to a date."""
_BARELY = 0.35
"""As a share of a dividend: what exercise before it gains, in `_barely_pays`."""
_FEW_LULLS = 0.5
"""In years. The rhos and volga also need less in a shorter life with lulls, whose ripples are too few to cancel."""
_SOON, _SOON_WITH_STEPS, _SHARPENING_FOR_CHARM = 0.05, 0.012, 300.0
"""In years. So soon before a date, the third derivative in charm needs a finer grid. Without time steps it is cheap."""
_STANDARD = TOLERANCES["standard"] / _SHARPENING
_MOST_SHRINKS, _SHRINK = 3, 0.2
_MOST_BEND, _BEND_NOISE = 0.012, 0.1
"""A bump shrinks while its second difference passes these shares of its first one and of the tolerance."""


class _Bump(NamedTuple):
    rate: float
    dividend_yield: float
    volatility: float
    """As a share of itself."""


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
    yield_step: float


@inlined
def wants(wanted: int, figure: int) -> bool:
    """`wanted` has a bit for each figure."""
    return wanted >> figure & 1 == 1


@inlined
def centre_for(timeline: Timeline, option: Option, wanted: int, tolerance: float, memory: Memory) -> Solved:
    """The price's roll-back, or with no price wanted the sharper one that Greeks would go on to."""
    is_for_price = wants(wanted, PRICE)
    centre = solve(timeline, option, AMERICAN if is_for_price else UNTIL_STEPS, tolerance, memory)
    if is_for_price or not math.isnan(centre.price):
        return centre
    return solve(timeline, option, AMERICAN, tolerance / _SHARPENING, memory)


@subroutine
def greeks_of(
    events: Memory, timeline: Timeline, option: Option, centre: Solved, wanted: int, tolerance: float, memory: Memory
) -> Greeks:
    """`centre`, from `centre_for`, was the last roll-back on `timeline`, whose memory the bumps reuse."""
    if centre.work:
        tolerance /= _SHARPENING
        centre = solve(timeline, option, AMERICAN, tolerance, memory) if wants(wanted, PRICE) else centre
    distance = _from_boundary(centre, timeline, tolerance)
    sharpest = max(tolerance / _SHARPENING_BESIDE, min(tolerance, _SHARPEST))
    if distance < _AT_BOUNDARY and centre.local.time_value < distance * timeline.variance * centre.local.second:
        tolerance, centre = sharpest, solve(timeline, option, AMERICAN, sharpest, memory)
    first_date, today = period_at(timeline, 0)[END], timeline.segments
    variance_rate = today[SIGMA] ** 2
    r, q = today[CASH_DECAY] * variance_rate, today[STOCK_DECAY] * variance_rate
    steady = first_date if period_at(timeline, 0)[LAST_SEGMENT] == 0.0 else today[WIDTH + START]
    X, sign, escrow = spot_of(timeline, option), timeline.sign, 1.0 - timeline.cash_today
    dS, dt = (
        X * _SPOT_STEP * min(math.sqrt(first_date), 1.0),
        _TIME_STEP * min(steady / variance_rate, _MOST_STEADY_YEARS),
    )
    up, down = _change(centre.local, sign, X, dS, 0.0), _change(centre.local, sign, X, -dS, 0.0)

    theta, charm = _by_time(centre, sign, X, escrow, r, q, variance_rate, dS, dt)
    is_soon = first_date < (_SOON_WITH_STEPS if centre.work else _SOON) * variance_rate
    for_charm = sharpest if centre.work else tolerance / _SHARPENING_FOR_CHARM

    volatility = math.sqrt(timeline.variance / option.expiry)
    # With the moves held, the whole of a bump falls on the variance between them.
    shorter = math.sqrt(1.0 - timeline.of_moves / timeline.variance)
    vega_step = shorter * _VOLATILITY_STEP
    vega = vanna = volga = rho = dividend_rho = volatility_step = yield_step = math.nan
    if wants(wanted, VEGA) or wants(wanted, VANNA):
        bump = _Bump(0.0, 0.0, vega_step)
        wilder, calmer, share = _pair(events, timeline, option, centre.price, bump, tolerance, memory)
        volatility_step = share * vega_step * volatility
        vega = (wilder.price - calmer.price) / (2.0 * volatility_step)
        vanna = (_slope(wilder.local, sign, X, dS) - _slope(calmer.local, sign, X, dS)) / (2.0 * volatility_step)
    ripples = distance < _BESIDE_BOUNDARY or (centre.work > 0 and timeline.has_lulls and option.expiry < _FEW_LULLS)
    ripples = ripples or (sign > 0.0 and option.is_american and _barely_pays(timeline, X))
    if ripples and tolerance > sharpest and wanted & (1 << RHO | 1 << DIVIDEND_RHO | 1 << VOLGA):
        tolerance = sharpest
        centre = solve(lay_out(events, option, timeline.segments), option, AMERICAN, tolerance, memory)
    longer = (tolerance / _STANDARD) ** (1 / 3) * (
        _LONGER_WITH_DATES if centre.work and timeline.period_count > 1 else 1.0
    )
    rate_step = min(max(longer, 1.0) * _RATE_STEP, max(_MOST_SHARE_OF_RATE * abs(r), _LEAST_RATE_STEP))
    volga_step = shorter * _VOLGA_STEP * min(max(longer, 1.0), _MOST_LONGER_FOR_VOLGA)
    if wants(wanted, DIVIDEND_RHO):
        bump = _Bump(0.0, rate_step, 0.0)
        higher, lower, share = _pair(events, timeline, option, centre.price, bump, tolerance, memory)
        yield_step = share * rate_step
        dividend_rho = (higher.price - lower.price) / (2.0 * yield_step)
    if wants(wanted, RHO):
        bump = _Bump(rate_step, 0.0, 0.0)
        higher, lower, share = _pair(events, timeline, option, centre.price, bump, tolerance, memory)
        rate_step *= share
        rho = (higher.price - lower.price) / (2.0 * rate_step)
    if wants(wanted, VOLGA):
        if centre.may_be_exercised and sign * (X - 1.0) > 0.0:
            shortest = vega_step if centre.work else 2.0 * vega_step  # A kink that comes and goes leaves a jump.
            longest = max(_MOST_TRAVEL * math.sqrt(first_date) / abs(math.log(X)), shortest)
            if 2.0 * longest < volga_step and tolerance > sharpest:
                tolerance = sharpest
                centre = solve(lay_out(events, option, timeline.segments), option, AMERICAN, tolerance, memory)
            volga_step = min(volga_step, longest)
        wilder, calmer, share = _pair(
            events, timeline, option, math.nan, _Bump(0.0, 0.0, volga_step), tolerance, memory
        )
        volga = (wilder.price - 2.0 * centre.price + calmer.price) / (share * volga_step * volatility) ** 2
    if wants(wanted, CHARM) and is_soon:
        finer = solve(lay_out(events, option, timeline.segments), option, AMERICAN, for_charm, memory)
        charm = (
            _by_time(finer, sign, X, escrow, r, q, variance_rate, dS, dt)[1] if math.isfinite(finer.price) else charm
        )
    delta, gamma = (up - down) / (2.0 * dS), (up + down) / (dS * dS)
    return Greeks(
        delta,
        gamma,
        vega,
        theta,
        rho,
        dividend_rho,
        vanna,
        volga,
        charm,
        dS,
        volatility_step,
        dt,
        rate_step,
        yield_step,
    )


@inlined
def _from_boundary(centre: Solved, timeline: Timeline, tolerance: float) -> float:
    """In deviations, as G = f·y² has it. A boundary that opens after an ex-date shows too, if that is soon."""
    _, first, second, _ = centre.local
    is_felt = centre.work > 0 and (
        centre.local.time_value < tolerance or second * timeline.variance > _LEAST_BEND * tolerance
    )
    return abs(first) / (second * math.sqrt(timeline.variance)) if is_felt and second > 0.0 else math.inf


@inlined
def _barely_pays(timeline: Timeline, X: float) -> bool:
    """Whether a dividend about equals the interest to the next date. Then a rate sweeps a call's kink across nodes."""
    for index in range(timeline.period_count - 1):
        period, following = period_at(timeline, index), period_at(timeline, index + 1)
        gain = following[STOCK_BEFORE] * period[SHIFT] - period[CASH_BEFORE] + following[CASH_BEFORE]
        gain += (period[STOCK_BEFORE] - following[STOCK_BEFORE]) * max(X, 1.0)
        if abs(gain) < _BARELY * period[SHIFT]:
            return True
    return False


@subroutine
def _by_time(
    centre: Solved, sign: float, X: float, escrow: float, r: float, q: float, variance_rate: float, dS: float, dt: float
) -> tuple[float, float]:
    """Theta and charm."""
    theta = charm = 0.0
    for side in (1.0, -1.0):
        growth, dv = math.exp(side * r * dt), side * variance_rate * dt
        carried = math.exp(side * (q - r) * dt)
        moved = (X - escrow * (growth - 1.0)) * carried - X
        theta += side * growth * (centre.price + _change(centre.local, sign, X, moved, dv)) / (2.0 * dt)
        rise = _change(centre.local, sign, X, moved + dS * carried, dv)
        rise -= _change(centre.local, sign, X, moved - dS * carried, dv)
        charm += side * growth * rise / (4.0 * dS * dt)
    return theta, charm


@subroutine
def _pair(
    events: Memory, timeline: Timeline, option: Option, price: float, bump: _Bump, tolerance: float, memory: Memory
) -> tuple[Solved, Solved, float]:
    """The option with a share of the bump added and taken off, and that share.

    The share shrinks if it would cross a boundary, or if the pair bends too much about `price` for a first difference.
    A spot so near the boundary that the least share crosses it gets the held values' smooth continuation.
    """
    share, up, down = 1.0, UNSOLVED, UNSOLVED
    for tries_left in range(_MOST_SHRINKS, -1, -1):
        for side in (-share, share):
            moved = bumped(option, side * bump.rate, side * bump.dividend_yield, side * bump.volatility)
            down, up = up, solve(lay_out(events, moved, timeline.segments), moved, BUMPED, tolerance, memory)
            if up.is_exercised and tries_left:
                break
        else:
            bend = abs(up.price - 2.0 * price + down.price)
            if not (tries_left and bend > _MOST_BEND * abs(up.price - down.price) + _BEND_NOISE * tolerance):
                break
        share *= _SHRINK
    is_lost = (up.is_exercised and up.local.second == 0.0) or (down.is_exercised and down.local.second == 0.0)
    return up, down, math.nan if is_lost else share


@inlined
def _slope(local: Local, sign: float, X: float, dX: float) -> float:
    return (_change(local, sign, X, dX, 0.0) - _change(local, sign, X, -dX, 0.0)) / (2.0 * dX)


@inlined
def _change(local: Local, sign: float, X: float, dX: float, dv: float) -> float:
    """In today's money, when X moves by dX and the clock by dv."""
    _, first, second, third = local
    dx = math.log1p(dX / X)
    diffused = 0.5 * (second - first + (third - second) * dx)
    return sign * dX + dx * (first + dx * (0.5 * second + dx * third / 6.0)) - dv * diffused
