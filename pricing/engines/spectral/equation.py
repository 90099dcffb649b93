"""The smooth-pasting equation at the eight nodes of one piece, and its Jacobian.

With d the usual d₊ for B(τ)/B(τ−t) over t, and e that for B(τ) over τ:

    ∫ e^(−qt) φ(d) (r/B(τ−t) − q) / (σ√t) dt  =  e^(−qτ) Φ(e) + q ∫ e^(−qt) Φ(d) dt

Terms are moved so that both sides are sums of positive parts, and the residual is the logarithm of their ratio.
That is nearly linear in y even far out in the normal tail, so Newton's method needs no other iteration before it.
"""

import math

from pricing.engines.spectral.pieces import (
    HORIZON,
    LEVEL,
    LOG_START,
    MOST_POINTS,
    PIECES,
    ROWS_PER_POINT,
    depth_at,
    left_depth,
    stencil,
)
from pricing.engines.spectral.plan import PIECE_RATIO, POINTS, Parameters, solved_rate
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    fma,
    from_row,
    load,
    scratch,
    splat,
    store,
    where,
)
from pricing.numerics.simd_math import LANE, cdf, exp, expm1, factorise, log, pdf

# A frame holds what stays fixed while a piece is solved: these rows, then two for each quadrature point.
TAU, TOTAL_VOL, _INVERSE_TOTAL_VOL, _DRIFT, _DISCOUNT, _POINT_ROWS = range(6)
FRAME_ROWS = _POINT_ROWS + 2 * MOST_POINTS
_SLOPE_ROWS = 3 * MOST_POINTS


@subroutine
def set_frame(frame: Memory, boundary: Memory, piece: int, params: Parameters) -> None:
    """Needs the pieces before this one."""
    _, r, q, sigma = params
    level = int(boundary[LEVEL])
    ratio, table = PIECE_RATIO[level], stencil(level, piece)
    root_end = math.sqrt(boundary[HORIZON])
    for _ in range(piece + 1, int(boundary[PIECES])):
        root_end /= ratio * ratio
    root_tau = root_end * load(table, 0) * load(table, 0)
    tau = root_tau * root_tau
    store(frame, TAU, tau)
    store(frame, TOTAL_VOL, sigma * root_tau)
    store(frame, _INVERSE_TOTAL_VOL, 1.0 / (sigma * root_tau))
    store(frame, _DRIFT, ((r - q) / sigma + 0.5 * sigma) * root_tau)
    store(frame, _DISCOUNT, exp(-q * tau))
    for m in range(POINTS[level]):
        point = from_row(table, 1 + m * ROWS_PER_POINT)
        store(frame, _POINT_ROWS + 2 * m, point[2] * tau * exp((-q * point[0] * point[0]) * tau))
        earlier = depth_at(boundary, piece - 1, load(point, 1) * ratio) if piece > 0 else splat(0.0)
        store(frame, _POINT_ROWS + 2 * m + 1, earlier)


@subroutine
def residual(
    frame: Memory, boundary: Memory, piece: int, params: Parameters, y: Lanes, steps: Memory, renew: bool
) -> Lanes:
    """The residual at depths y; NaN where a side is not positive. With `renew`, factorises the Jacobian in `steps`."""
    _, r, q, _ = params
    level = int(boundary[LEVEL])
    table = stencil(level, piece)
    slopes, rises = scratch(_SLOPE_ROWS), scratch(1)
    store(rises, 0, y - left_depth(boundary, piece))
    inverse_total_vol, drift = load(frame, _INVERSE_TOTAL_VOL), load(frame, _DRIFT)
    r_over_X = q if boundary[LOG_START] < 0.0 else solved_rate(r, q)

    e = fma(boundary[LOG_START] - y, inverse_total_vol, drift)
    # Once e^(−qτ) is large the right side cancels; it is then written with 1 − Φ in place of Φ.
    flipped = (q * load(frame, TAU) < -1.0) & (e > 0.0)
    flip = where(flipped, -1.0, 1.0)
    density_e = pdf(e)
    terminal = load(frame, _DISCOUNT) * cdf(flip * e, density_e)

    gain, held = splat(0.0), splat(0.0)
    for m in range(POINTS[level]):
        point = from_row(table, 1 + m * ROWS_PER_POINT)
        Y, odd = load(frame, _POINT_ROWS + 2 * m + 1), splat(0.0)
        for j in range(0, WIDTH, 2):
            Y, odd = fma(load(point, 2 + j), rises[j], Y), fma(load(point, 3 + j), rises[j + 1], odd)
        Y += odd
        inverse = inverse_total_vol * point[1]
        d = fma(Y - y, inverse, drift * point[0])
        weight, density = load(frame, _POINT_ROWS + 2 * m), pdf(d)
        G = weight * inverse * density
        gained = G * fma(r_over_X, expm1(Y), r_over_X - q)
        gain += gained
        if q != 0.0:
            held = fma(weight, cdf(flip * d, density), held)
        store(slopes, 3 * m, G)
        store(slopes, 3 * m + 1, gained)
        store(slopes, 3 * m + 2, gained * d * inverse)

    held *= abs(q)
    if q >= 0.0:
        left, right = gain, terminal + held
    else:
        left, right = gain + where(flipped, terminal, held), where(flipped, 1.0 + held, terminal)
    over_left, over_right = 1.0 / left, 1.0 / right
    if renew:
        q_over_side = q * (over_right if q >= 0.0 else where(flipped, over_right, over_left))
        diagonal = load(frame, _DISCOUNT) * density_e * inverse_total_vol * where(flipped, over_left, over_right)
        _jacobian(steps, table, POINTS[level], slopes, diagonal, over_left, q_over_side, q)
    ratio = left * over_right
    return where((ratio > 0.0) & (ratio < math.inf), log(ratio), math.nan)


@inlined
def _jacobian(
    steps: Memory,
    table: Memory,
    points: int,
    slopes: Memory,
    diagonal: Lanes,
    over_left: Lanes,
    q_over_side: Lanes,
    q: float,
) -> None:
    columns = scratch(WIDTH)
    for j in range(WIDTH):
        store(columns, j, splat(0.0))
    for m in range(points):
        G = load(slopes, 3 * m)
        against_d = fma(load(slopes, 3 * m + 2), over_left, G * q_over_side)
        diagonal += against_d
        by_Y = fma(fma(G, q, load(slopes, 3 * m + 1)), over_left, -against_d)
        for j in range(WIDTH):
            store(columns, j, fma(load(table, 3 + m * ROWS_PER_POINT + j), by_Y, load(columns, j)))
    for j in range(WIDTH):
        store(steps, j, load(columns, j) + where(load(LANE, 0) == j, diagonal, 0.0))
    factorise(steps)
