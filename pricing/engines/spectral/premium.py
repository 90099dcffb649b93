"""The early-exercise premium over a solved boundary (Kim 1990), on eight-point Gauss panels.

    ∫₀ᵀ [r e^(−rt) Φ(−d₋) − qS e^(−qt) Φ(−d₊)] dt,   d± for the spot over B(T − t)

Late panels run in √τ, where the boundary bends. Early ones shrink geometrically in √t until exercise is out of
reach, so a spot beside the boundary simply uses more of them. A table holds what does not depend on the spot.

**Layout** of a table, in rows of eight doubles: a header, whose entry COUNT is the number of panels filled; then
seven rows for each panel. The first holds its two ends and whether it is late. The rest have a lane for each Gauss
point, whose weight is w:

    1/(σ√t);   d₋ at x = 0;   σ√t;   w·r e^(−rt);   w·q e^(−qt);   w·q B e^(−rt)
"""

import math

import numpy as np

from pricing.engines.spectral.pieces import DEPTH, HORIZON, LEVEL, LOG_START, PIECES, depth_at
from pricing.engines.spectral.plan import CUTOFF, HIGH, LATE_PANELS, PANEL_RATIO, Parameters, stiffness
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.quadrature import gauss_legendre
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    fma,
    from_row,
    lane,
    load,
    scratch,
    splat,
    sqrt,
    store,
    total,
    where,
)
from pricing.numerics.simd_math import exp, mills_pair, pdf

_GAUSS = np.array(gauss_legendre(WIDTH))
COUNT = 0
_ENDS, _INVERSE_TOTAL_VOL, _SHIFT, _TOTAL_VOL, _STRIKE_WEIGHT, _SPOT_WEIGHT, _EDGE_WEIGHT, _PANEL_ROWS = range(8)
_MOST_PANELS = 400
TABLE_ROWS = 1 + _MOST_PANELS * _PANEL_ROWS
# Below this √(t/T) lies 1e-18 of the option's life.
_LEAST_ROOT = 1e-9


@inlined
def _panel(table: Memory, index: int) -> Memory:
    return from_row(table, 1 + index * _PANEL_ROWS)


@subroutine
def _tabulate(panel: Memory, low: float, high: float, is_late: bool, boundary: Memory, params: Parameters) -> None:
    """The panel from `low` to `high` in √(τ/H) if it is late, else in √(t/T)."""
    T, r, q, sigma = params
    H = boundary[HORIZON]
    panel[0], panel[1], panel[2] = low, high, is_late
    v = fma(load(_GAUSS, 0), high - low, low)
    if is_late:
        t, weight = fma(-H * v, v, T), 2.0 * H * (high - low)
        root_t, z = sqrt(t), sqrt(v)
    else:
        t, weight = T * v * v, 2.0 * T * (high - low)
        root_t, z = math.sqrt(T) * v, sqrt(sqrt((T - t) * (1.0 / H)))
    weights = weight * v * load(_GAUSS, 1)
    log_edge = boundary[LOG_START] - depth_at(boundary, int(boundary[PIECES]) - 1, z)
    inverse = 1.0 / (sigma * root_t)
    store(panel, _INVERSE_TOTAL_VOL, inverse)
    store(panel, _SHIFT, fma(r - q - 0.5 * sigma * sigma, t, -log_edge) * inverse)
    store(panel, _TOTAL_VOL, sigma * root_t)
    store(panel, _STRIKE_WEIGHT, r * weights * exp(-r * t))
    store(panel, _SPOT_WEIGHT, q * weights * exp(-q * t))
    store(panel, _EDGE_WEIGHT, q * weights * exp(fma(-r, t, log_edge)))


@subroutine
def extend_panels(table: Memory, boundary: Memory, params: Parameters, x: float, least_cutoff: float) -> int:
    """How many panels a spot above the boundary needs, adding any that are missing.

    Set `table[COUNT]` to 0 for a new boundary. Returns 0 if the table cannot hold them.
    """
    T = params.T
    level, H = int(boundary[LEVEL]), boundary[HORIZON]
    late = LATE_PANELS[level]
    late_end = min(1.0, 0.75 * T / H)
    if table[COUNT] == 0:
        high = math.sqrt(late_end)
        for index in range(late):
            low = high * _late_share(index, late)
            _tabulate(_panel(table, index), low, high, True, boundary, params)
            high = low
        table[COUNT] = late
    gap = x - boundary[LOG_START] + boundary[DEPTH]
    count, high, shrink = late, math.sqrt(1.0 - late_end * H / T), 1.0 / PANEL_RATIO[level]
    least = _LEAST_ROOT if level >= HIGH else 1e-5
    by_diffusion, by_drift = _distance_in_reach(boundary, params, least_cutoff)
    while gap < high * (by_diffusion + high * by_drift) and high > least:
        low = high * (shrink if count > late or level < HIGH else math.sqrt(shrink))
        if count == table[COUNT]:
            _tabulate(_panel(table, count), low, high, False, boundary, params)
            table[COUNT] += 1
        count, high = count + 1, low
    if not is_refined_for_spot(boundary, params):
        return count
    table[COUNT] = 0
    return _refine(table, count, boundary, params, x)


@inlined
def _distance_in_reach(boundary: Memory, params: Parameters, least_cutoff: float) -> tuple[float, float]:
    """The spot can come v·a + v²·b nearer the boundary by the time √(t/T) = v. Returns a and b.

    The first is from diffusion, and the second from the drift and the boundary's own rise.
    """
    T, r, q, sigma = params
    by_diffusion = max(CUTOFF[int(boundary[LEVEL])], least_cutoff) * sigma * math.sqrt(T)
    return by_diffusion, max(q - r + 0.5 * sigma * sigma, 0.0) * T + boundary[DEPTH]


@inlined
def is_refined_for_spot(boundary: Memory, params: Parameters) -> bool:
    """Whether `extend_panels` refines its panels around the spot, so that the next spot starts afresh."""
    return boundary[LEVEL] >= HIGH and stiffness(params) >= 1.0


@inlined
def _late_share(index: int, late: int) -> float:
    """Where a late panel starts, as a share of where it ends."""
    return 0.0 if index == late - 1 else 0.45 if late == 2 else 0.7 if index == 0 else 0.5


@inlined
def _refine(table: Memory, count: int, boundary: Memory, params: Parameters, x: float) -> int:
    """Halves panels across which d or a discount factor moves too far, as when drift carries the spot over the edge."""
    T, r, q, sigma = params
    index = 0
    while index < count:
        panel = _panel(table, index)
        d, total_vol = fma(x, load(panel, _INVERSE_TOTAL_VOL), load(panel, _SHIFT)), load(panel, _TOTAL_VOL)
        first, last = lane(d, 0), lane(d, WIDTH - 1)
        margin = 0.1 * abs(last - first)
        widest = max(lane(total_vol, 0), lane(total_vol, WIDTH - 1))
        matters = min(first, last) - margin < 8.0 and max(first, last) + margin > -8.0 - widest
        years = abs(lane(total_vol, 0) ** 2 - lane(total_vol, WIDTH - 1) ** 2) / (sigma * sigma)
        if ((matters and margin > 0.2) or years * max(r, abs(q)) > 2.5) and years > 1e-11 * T:
            if count == _MOST_PANELS:
                return 0
            low, high, is_late = panel[0], panel[1], panel[2] != 0.0
            _tabulate(panel, low, 0.5 * (low + high), is_late, boundary, params)
            _tabulate(_panel(table, count), 0.5 * (low + high), high, is_late, boundary, params)
            count += 1
        else:
            index += 1
    return count


@subroutine
def retabulate(target: Memory, table: Memory, count: int, boundary: Memory, params: Parameters) -> None:
    """The same panels for a bumped boundary and parameters."""
    for index in range(count):
        panel = _panel(table, index)
        _tabulate(_panel(target, index), panel[0], panel[1], panel[2] != 0.0, boundary, params)


@inlined
def premium(table: Memory, count: int, x: float, moneyness: float) -> float:
    """For one spot, with a panel's points in the lanes. `moneyness` is e^x."""
    sums = splat(0.0)
    for index in range(count):
        panel = _panel(table, index)
        d_terms = load(panel, _INVERSE_TOTAL_VOL), load(panel, _SHIFT), load(panel, _TOTAL_VOL)
        sums += _integrand(
            x, moneyness, *d_terms, load(panel, _STRIKE_WEIGHT), load(panel, _SPOT_WEIGHT), load(panel, _EDGE_WEIGHT)
        )
    return total(sums)


@subroutine
def premiums(table: Memory, count: int, boundary: Memory, params: Parameters, x: Lanes, moneyness: Lanes) -> Lanes:
    """For eight spots in the lanes, where `count` covers the nearest. Each equals its `premium` to the last bit."""
    sums = scratch(WIDTH)
    for point in range(WIDTH):
        store(sums, point, splat(0.0))
    gap = x - boundary[LOG_START] + boundary[DEPTH]
    by_diffusion, by_drift = _distance_in_reach(boundary, params, 0.0)
    for index in range(count):
        panel = _panel(table, index)
        high, is_late = panel[1], panel[2] != 0.0
        is_used = gap < (math.inf if is_late else high * (by_diffusion + high * by_drift))
        for point in range(WIDTH):
            d_terms = (
                panel[_INVERSE_TOTAL_VOL * WIDTH + point],
                panel[_SHIFT * WIDTH + point],
                panel[_TOTAL_VOL * WIDTH + point],
            )
            weights = (
                panel[_STRIKE_WEIGHT * WIDTH + point],
                panel[_SPOT_WEIGHT * WIDTH + point],
                panel[_EDGE_WEIGHT * WIDTH + point],
            )
            store(sums, point, load(sums, point) + where(is_used, _integrand(x, moneyness, *d_terms, *weights), 0.0))
    # Added in the same order as `total` adds lanes, so that the rounding is the same.
    even = (load(sums, 0) + load(sums, 4)) + (load(sums, 2) + load(sums, 6))
    return even + ((load(sums, 1) + load(sums, 5)) + (load(sums, 3) + load(sums, 7)))


@inlined
def _integrand(
    x: Lanes,
    moneyness: Lanes,
    inverse: Lanes,
    shift: Lanes,
    total_vol: Lanes,
    strike_weight: Lanes,
    spot_weight: Lanes,
    edge_weight: Lanes,
) -> Lanes:
    d_minus = fma(x, inverse, shift)
    d_plus = d_minus + total_vol
    # S e^(−qt) φ(d₊) = B e^(−rt) φ(d₋), so one exponential serves both terms. Each Φ(−d) is φ(d) times
    # Mills's ratio for d > 0, and 1 less that otherwise.
    ratio_minus, ratio_plus = mills_pair(d_minus, d_plus)
    edge_tail = where(d_plus > 0.0, -edge_weight, edge_weight) * ratio_plus
    tails = fma(where(d_minus > 0.0, strike_weight, -strike_weight), ratio_minus, edge_tail)
    ones = where(d_minus > 0.0, 0.0, strike_weight) - where(d_plus > 0.0, 0.0, moneyness * spot_weight)
    return fma(pdf(d_minus), tails, ones)
