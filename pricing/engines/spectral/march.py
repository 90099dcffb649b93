"""Solves the boundary piece by piece, away from expiry. Each piece is an 8 × 8 Newton problem."""

import math

from pricing.engines.spectral.equation import NODE_TERM_ROWS, TAU, TOTAL_VOL, fill_node_terms, residual
from pricing.engines.spectral.first_guess import FITTED, first_guess
from pricing.engines.spectral.pieces import (
    DEPTH,
    HORIZON,
    LEVEL,
    LOG_START,
    PIECES,
    TRUSTED,
    node_depths,
    set_piece,
)
from pricing.engines.spectral.plan import (
    FINEST,
    NEWTON_TOLERANCE,
    TRUSTED_DEPTH,
    Parameters,
    first_level,
    floored_rate,
    horizon,
    perpetual_depth,
    piece_count,
)
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import (
    WIDTH,
    Lanes,
    Memory,
    at_least,
    at_most,
    every,
    fma,
    from_row,
    lane,
    load,
    scratch,
    store,
)
from pricing.numerics.simd_math import solve

_MOST_ITERATIONS = 60


@subroutine
def solve_boundary(boundary: Memory, params: Parameters, asked: int, first_end: float) -> bool:
    """Fills `boundary` at the level asked for or a finer one. False if none converges.

    `first_end` is for `piece_count`. A price puts no limit on it.
    """
    _, r, q, _ = params
    log_start = math.log(r / q) if q > r else 0.0
    deepest = perpetual_depth(params, log_start)
    H = horizon(params, deepest)
    boundary[TRUSTED] = TRUSTED_DEPTH if floored_rate(r, q) > r else 400.0
    node_terms, jacobian = scratch(NODE_TERM_ROWS), scratch(WIDTH)
    for level in range(first_level(params, log_start, deepest, asked), FINEST + 1):
        pieces = piece_count(params, H, level, first_end)
        boundary[HORIZON], boundary[PIECES], boundary[LEVEL], boundary[LOG_START] = H, pieces, level, log_start
        piece, guess_at_left = 0, 0.0
        while piece < pieces:
            fill_node_terms(node_terms, boundary, piece, params)
            tau, total_vol = load(node_terms, TAU), load(node_terms, TOTAL_VOL)
            guess = first_guess(FITTED, tau, total_vol, params, log_start, deepest)
            # A later piece scales the guess to meet the depth already solved at its left end.
            y = guess if piece == 0 else at_most(guess * (boundary[DEPTH] / guess_at_left), deepest)
            if not _newton(node_terms, boundary, piece, params, y, jacobian):
                break
            piece, guess_at_left = piece + 1, lane(guess, WIDTH - 1)
        if piece == pieces and boundary[DEPTH] <= deepest * 1.001:
            boundary[DEPTH] = min(boundary[DEPTH], deepest)
            return True
    return False


@inlined
def _newton(node_terms: Memory, boundary: Memory, piece: int, params: Parameters, y: Lanes, jacobian: Memory) -> bool:
    """Iterates from the guess y, and stores the piece in `boundary` if that converges."""
    _, r, q, _ = params
    tolerance = NEWTON_TOLERANCE[int(boundary[LEVEL])]
    # A relative step δ leaves an error near δ². Its effect on prices grows with the interest rτ and with the depth.
    interest = 3.0 * max(r, -q) * load(node_terms, TAU)
    previous = y
    for iteration in range(_MOST_ITERATIONS):
        over_y = 1.0 / y
        step = solve(jacobian, residual(node_terms, boundary, piece, params, y, jacobian, True)) * over_y
        if not every(abs(step) < math.inf):
            # The residual is undefined here, so go half way back.
            y = 0.5 * (y + previous)
            continue
        # Full steps can cycle across a sharp bend, so late ones are kept short.
        longest = 1.0 if iteration < 8 else 0.15
        previous, y = y, y * (1.0 - at_most(at_least(step, -longest), 0.5 * longest))
        if every(step * step * fma(y, 0.1, interest) < tolerance) and abs(lane(step, WIDTH - 1)) < 0.03:
            set_piece(boundary, piece, y)
            return True
    return False


@subroutine
def linearise(boundary: Memory, params: Parameters, jacobian: Memory) -> None:
    """Keeps each piece's factorised Jacobian in `jacobian`, for `shift_boundary`."""
    node_terms = scratch(NODE_TERM_ROWS)
    for piece in range(int(boundary[PIECES])):
        fill_node_terms(node_terms, boundary, piece, params)
        residual(
            node_terms, boundary, piece, params, node_depths(boundary, piece), from_row(jacobian, piece * WIDTH), True
        )


@subroutine
def shift_boundary(shifted: Memory, boundary: Memory, jacobian: Memory, params: Parameters, H: float) -> None:
    """The boundary for slightly bumped parameters, by one Newton step with the base Jacobian.

    The step's error is of second order in the bump, so it cancels in a central difference.
    """
    _, r, q, _ = params
    node_terms = scratch(NODE_TERM_ROWS)
    store(shifted, 0, load(boundary, 0))
    shifted[HORIZON], shifted[LOG_START] = H, math.log(r / q) if q > r else 0.0
    for piece in range(int(boundary[PIECES])):
        fill_node_terms(node_terms, shifted, piece, params)
        y, factors = node_depths(boundary, piece), from_row(jacobian, piece * WIDTH)
        set_piece(shifted, piece, y - solve(factors, residual(node_terms, shifted, piece, params, y, factors, False)))
