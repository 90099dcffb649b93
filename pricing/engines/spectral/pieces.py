"""How a solved boundary is held: pieces that grow geometrically in z, each a polynomial through eight nodes.

**Layouts**, in rows of eight doubles:

    boundary           a header (HORIZON … TRUSTED below); then for each piece, the depths at its nodes and the
                       coefficients of its polynomial
    quadrature table   the nodes' z, in units where the piece ends at 1; then for each point u = t/τ of the
                       equation's integrals: (√u, 1/√u, weight); z at τ − t; and eight rows, the Lagrange basis of
                       each node there

There is a constant quadrature table for the first piece of each level, and one for all its later pieces.
"""

import math

import numpy as np
from numpy.polynomial import polynomial as power_series

from pricing.engines.spectral.plan import LEVELS, MOST_PIECES, PIECE_RATIO, Level
from pricing.numerics import Array
from pricing.numerics.jit import inlined
from pricing.numerics.quadrature import root_ended
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    at_most,
    fma,
    from_row,
    lane,
    load,
    polynomial,
    some,
    splat,
    store,
    where,
)

# Places in the header. DEPTH is today's, y(T); no critical price is reported at a depth past TRUSTED.
HORIZON, PIECES, LEVEL, LOG_START, DEPTH, TRUSTED = range(6)
BOUNDARY_ROWS = 1 + 2 * MOST_PIECES
MOST_POINTS = max(level.points for level in LEVELS)
ROWS_PER_POINT = 2 + WIDTH


def _nodes(beta: int) -> Array:
    """The right end and the roots of the Jacobi polynomial P₇^(1, β), on (0, 1).

    They make the interpolation error orthogonal to smooth functions, so it nearly cancels in the premium integral.
    """
    n = WIDTH - 1
    series = [
        (-1) ** k * math.comb(n, k) * math.gamma(n + beta + k + 2) / math.gamma(beta + k + 1) for k in range(n + 1)
    ]
    return np.append(np.sort(power_series.polyroots(series).real), 1.0)


# For the first piece, then for later ones. The first weighs times near expiry less, since dτ = 4z³dz.
_NODES = (_nodes(5), _nodes(1))
# On a piece, y = y_left + s·P(2s − 1) for s in (0, 1). Row j holds what node j's rise adds to P's coefficients.
_TO_COEFFICIENTS = np.ascontiguousarray(
    [np.linalg.inv(s[:, None] * power_series.polyvander(2 * s - 1, WIDTH - 1)).T for s in _NODES]
)


def _quadrature_table(level: Level, is_later: int) -> Array:
    left = is_later / level.piece_ratio
    z = left + (1 - left) * _NODES[is_later]
    rows = np.zeros((1 + MOST_POINTS * ROWS_PER_POINT, WIDTH))
    rows[0] = z
    for point, (u, weight) in enumerate(zip(*root_ended(level.points), strict=True)):
        block = rows[1 + point * ROWS_PER_POINT :]
        block[0, :3] = math.sqrt(u), 1 / math.sqrt(u), weight
        block[1] = z * (1 - u) ** 0.25
        s = np.maximum(block[1] - left, 0.0) / (1 - left)
        block[2:ROWS_PER_POINT] = s * (_TO_COEFFICIENTS[is_later] @ power_series.polyvander(2 * s - 1, WIDTH - 1).T)
    return rows[: 1 + level.points * ROWS_PER_POINT]


_BLOCKS = [_quadrature_table(level, is_later) for level in LEVELS for is_later in (0, 1)]
_TABLES = np.concatenate(_BLOCKS)
_TABLE_STARTS = np.cumsum([0, *map(len, _BLOCKS)])


@inlined
def quadrature_table(level: int, piece: int) -> Memory:
    return from_row(_TABLES, _TABLE_STARTS[2 * level + (piece > 0)])


@inlined
def node_depths(boundary: Memory, piece: int) -> Lanes:
    return load(boundary, 1 + 2 * piece)


@inlined
def left_depth(boundary: Memory, piece: int) -> float:
    """The depth where the piece begins: the last node of the piece before, or zero at expiry."""
    return boundary[2 * piece * WIDTH - 1] if piece > 0 else 0.0


@inlined
def set_piece(boundary: Memory, piece: int, y: Lanes) -> None:
    """Pieces are set in order, so the last one leaves today's depth in the header."""
    rise = y - left_depth(boundary, piece)
    coefficients = splat(0.0)
    for j in range(WIDTH):
        coefficients = fma(load(_TO_COEFFICIENTS, (piece > 0) * WIDTH + j), lane(rise, j), coefficients)
    store(boundary, 1 + 2 * piece, y)
    store(boundary, 2 + 2 * piece, coefficients)
    boundary[DEPTH] = lane(y, WIDTH - 1)


@inlined
def depth_at(boundary: Memory, top: int, z: Lanes) -> Lanes:
    """The depth at z, in units where piece `top` ends at 1. Beyond that end it is constant."""
    ratio = PIECE_RATIO[int(boundary[LEVEL])]
    stretch = 1.0 / (ratio - 1.0)
    z = at_most(z, 1.0)
    y = splat(0.0)
    for piece in range(top, -1, -1):
        s = fma(z, ratio, -1.0) * stretch if piece > 0 else z
        c = from_row(boundary, 2 + 2 * piece)
        shape = polynomial(fma(s, 2.0, -1.0), (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]))
        y = where(z <= 1.0, fma(s, shape, left_depth(boundary, piece)), y)
        z = z * ratio
        if not some(z <= 1.0):
            break
    return y
