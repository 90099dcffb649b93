"""The smooth-pasting equation at the eight nodes of one piece, and its Jacobian.

With d the usual d₊ for B(τ)/B(τ−t) over t, and e that for B(τ) over τ:

    ∫ e^(−qt) φ(d) (r/B(τ−t) − q) / (σ√t) dt  =  e^(−qτ) Φ(e) + q ∫ e^(−qt) Φ(d) dt

Terms are moved so that both sides are sums of positive parts, and the residual is F = ln(left/right). That is nearly
linear in y even far out in the normal tail, so Newton's method needs no other iteration before it. For q < 0 the
last integral moves to the left. Once e^(−qτ) is large the right side cancels, so it is written with Φ = 1 − Φ(−·),
whose ones add up to 1; then the term in e is on the left and the last integral on the right.

**The Jacobian.** Lane i holds the equation at node τᵢ, and the unknowns are the depths yⱼ at the nodes. At quadrature
point m, with time t and weight w, the depth Y = y(τᵢ − t) is interpolated, so ∂Y/∂yⱼ = Lₘⱼ, the Lagrange basis there
(zero if τᵢ − t lies in an earlier piece). Since B = X e^(−y),

    d = (Y − yᵢ)/(σ√t) + …,   e = (ln X − yᵢ)/(σ√τᵢ) + …
    G = w e^(−qt) φ(d)/(σ√t),   f = G (r e^Y/X − q),   left = Σ f

Raising yᵢ lowers d. By φ′ = −dφ that adds f·d/(σ√t) to the left side, and it takes qG from the right, so F gains

    D = f·d/(σ√t)/left + qG/right

Raising Y does the opposite to d, and through e^Y also adds f + qG to the left side. With the term in e,

    ∂Fᵢ/∂yⱼ = Σₘ Lₘⱼ ((f + qG)/left − D)  +  δᵢⱼ (Σₘ D + e^(−qτ) φ(e)/(σ√τ)/right)

A term that has changed sides has also changed sign, so only its divisor changes, from `right` to `left`.

**Layouts.** Every row has a lane for each node.

    node terms   τ; σ√τ; 1/(σ√τ); (r − q + ½σ²)√τ/σ; e^(−qτ); then for each point, w e^(−qt) and the part of Y
                 that earlier pieces fix
    integrands   for each point: G; f; f·d/(σ√t)
    jacobian     row j is column j of the matrix, as `factorise` leaves it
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
    quadrature_table,
)
from pricing.engines.spectral.plan import PIECE_RATIO, POINTS, Parameters, floored_rate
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

TAU, TOTAL_VOL, _INVERSE_TOTAL_VOL, _DRIFT, _DISCOUNT, _POINT_ROWS = range(6)
NODE_TERM_ROWS = _POINT_ROWS + 2 * MOST_POINTS
_INTEGRAND_ROWS = 3 * MOST_POINTS


@subroutine
def fill_node_terms(node_terms: Memory, boundary: Memory, piece: int, params: Parameters) -> None:
    """The earlier pieces of `boundary` must be solved already."""
    _, r, q, sigma = params
    level = int(boundary[LEVEL])
    ratio, quadrature = PIECE_RATIO[level], quadrature_table(level, piece)
    root_end = math.sqrt(boundary[HORIZON])
    for _ in range(piece + 1, int(boundary[PIECES])):
        root_end /= ratio * ratio
    root_tau = root_end * load(quadrature, 0) * load(quadrature, 0)
    tau = root_tau * root_tau
    store(node_terms, TAU, tau)
    store(node_terms, TOTAL_VOL, sigma * root_tau)
    store(node_terms, _INVERSE_TOTAL_VOL, 1.0 / (sigma * root_tau))
    store(node_terms, _DRIFT, ((r - q) / sigma + 0.5 * sigma) * root_tau)
    store(node_terms, _DISCOUNT, exp(-q * tau))
    for m in range(POINTS[level]):
        point = from_row(quadrature, 1 + m * ROWS_PER_POINT)
        store(node_terms, _POINT_ROWS + 2 * m, point[2] * tau * exp((-q * point[0] * point[0]) * tau))
        earlier = depth_at(boundary, piece - 1, load(point, 1) * ratio) if piece > 0 else splat(0.0)
        store(node_terms, _POINT_ROWS + 2 * m + 1, earlier)


@subroutine
def residual(
    node_terms: Memory,
    boundary: Memory,
    piece: int,
    params: Parameters,
    y: Lanes,
    jacobian: Memory,
    with_jacobian: bool,
) -> Lanes:
    """F at depths y; NaN where a side is not positive. `jacobian` is written only `with_jacobian`."""
    _, r, q, _ = params
    level = int(boundary[LEVEL])
    quadrature = quadrature_table(level, piece)
    integrands, rises = scratch(_INTEGRAND_ROWS), scratch(1)
    store(rises, 0, y - left_depth(boundary, piece))
    inverse_total_vol, drift = load(node_terms, _INVERSE_TOTAL_VOL), load(node_terms, _DRIFT)
    r_over_X = q if boundary[LOG_START] < 0.0 else floored_rate(r, q)

    e = fma(boundary[LOG_START] - y, inverse_total_vol, drift)
    is_complemented = (q * load(node_terms, TAU) < -1.0) & (e > 0.0)
    sign = where(is_complemented, -1.0, 1.0)
    density_e = pdf(e)
    terminal = load(node_terms, _DISCOUNT) * cdf(sign * e, density_e)

    density_integral, cdf_integral = splat(0.0), splat(0.0)
    for m in range(POINTS[level]):
        point = from_row(quadrature, 1 + m * ROWS_PER_POINT)
        # Two running sums, so that the processor can overlap their multiplications.
        Y, odd = load(node_terms, _POINT_ROWS + 2 * m + 1), splat(0.0)
        for j in range(0, WIDTH, 2):
            Y, odd = fma(load(point, 2 + j), rises[j], Y), fma(load(point, 3 + j), rises[j + 1], odd)
        Y += odd
        inverse = inverse_total_vol * point[1]
        d = fma(Y - y, inverse, drift * point[0])
        weight, density = load(node_terms, _POINT_ROWS + 2 * m), pdf(d)
        G = weight * inverse * density
        f = G * fma(r_over_X, expm1(Y), r_over_X - q)
        density_integral += f
        if q != 0.0:
            cdf_integral = fma(weight, cdf(sign * d, density), cdf_integral)
        store(integrands, 3 * m, G)
        store(integrands, 3 * m + 1, f)
        store(integrands, 3 * m + 2, f * d * inverse)

    cdf_integral *= abs(q)
    if q >= 0.0:
        left, right = density_integral, terminal + cdf_integral
    else:
        left, right = (
            density_integral + where(is_complemented, terminal, cdf_integral),
            where(is_complemented, 1.0 + cdf_integral, terminal),
        )
    over_left, over_right = 1.0 / left, 1.0 / right
    if with_jacobian:
        q_over_side = q * (over_right if q >= 0.0 else where(is_complemented, over_right, over_left))
        diagonal = (
            load(node_terms, _DISCOUNT) * density_e * inverse_total_vol * where(is_complemented, over_left, over_right)
        )
        _factorise_jacobian(jacobian, quadrature, POINTS[level], integrands, diagonal, over_left, q_over_side, q)
    ratio = left * over_right
    return where((ratio > 0.0) & (ratio < math.inf), log(ratio), math.nan)


@inlined
def _factorise_jacobian(
    jacobian: Memory,
    quadrature: Memory,
    points: int,
    integrands: Memory,
    diagonal: Lanes,
    over_left: Lanes,
    q_over_side: Lanes,
    q: float,
) -> None:
    columns = scratch(WIDTH)
    for j in range(WIDTH):
        store(columns, j, splat(0.0))
    for m in range(points):
        G = load(integrands, 3 * m)
        D = fma(load(integrands, 3 * m + 2), over_left, G * q_over_side)
        diagonal += D
        by_Y = fma(fma(G, q, load(integrands, 3 * m + 1)), over_left, -D)
        for j in range(WIDTH):
            store(columns, j, fma(load(quadrature, 3 + m * ROWS_PER_POINT + j), by_Y, load(columns, j)))
    for j in range(WIDTH):
        store(jacobian, j, load(columns, j) + where(load(LANE, 0) == j, diagonal, 0.0))
    factorise(jacobian)
