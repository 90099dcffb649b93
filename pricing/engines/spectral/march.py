"""Solves the boundary piece by piece, away from expiry. Each piece is an 8 × 8 Newton problem."""

import math

from pricing.engines.spectral.equation import FRAME_ROWS, TAU, TOTAL_VOL, residual, set_frame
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
    horizon,
    piece_count,
    settled_depth,
    solved_rate,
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
    sqrt,
    store,
)
from pricing.numerics.simd_math import log, solve

_MOST_STEPS = 60


@subroutine
def solve_boundary(boundary: Memory, params: Parameters, asked: int) -> bool:
    """Fills `boundary` at the level asked for or a finer one. False if none converges."""
    _, r, q, _ = params
    log_start = math.log(r / q) if q > r else 0.0
    settled = settled_depth(params, log_start)
    H = horizon(params, settled)
    boundary[TRUSTED] = TRUSTED_DEPTH if solved_rate(r, q) > r else 400.0
    frame, steps = scratch(FRAME_ROWS), scratch(WIDTH)
    for level in range(first_level(params, log_start, settled, asked), FINEST + 1):
        pieces = piece_count(params, H, level)
        boundary[HORIZON], boundary[PIECES], boundary[LEVEL], boundary[LOG_START] = H, pieces, level, log_start
        piece, last_guess = 0, 0.0
        while piece < pieces:
            set_frame(frame, boundary, piece, params)
            guess = _guess(frame, params, log_start, settled)
            y = guess if piece == 0 else at_most(guess * (boundary[DEPTH] / last_guess), settled)
            if not _newton(frame, boundary, piece, params, y, steps):
                break
            piece, last_guess = piece + 1, lane(guess, WIDTH - 1)
        if piece == pieces and boundary[DEPTH] <= settled * 1.001:
            boundary[DEPTH] = min(boundary[DEPTH], settled)
            return True
    return False


@inlined
def _guess(frame: Memory, params: Parameters, log_start: float, settled: float) -> Lanes:
    """The two near-expiry forms of Evans, Kuske and Keller (2002), blended and bent towards the perpetual level.

    The constants are a least-squares fit to solved boundaries. They set the number of Newton steps, not the answer.
    """
    _, r, q, sigma = params
    total_vol, tau = load(frame, TOTAL_VOL), load(frame, TAU)
    pull = fma(total_vol, max(r - q, 0.0) / (sigma * sigma), 0.793 * r * tau)
    squared = fma(log(1.0 + 1.303 / at_least(pull, 1e-150)), 1.543, -0.935)
    from_strike = fma(total_vol, fma(total_vol, 0.229, sqrt(at_least(squared, 0.2))), 1.03 * log_start)
    from_start = 0.64 * total_vol
    gap, blend = from_strike - from_start, 0.473 * total_vol
    y = fma(at_least(gap + sqrt(fma(gap, gap, blend * blend)), 0.0), 0.5, from_start)
    u = y * (1.0 / settled)
    return at_most(y / fma(u, fma(u, 0.03 / fma(u, 0.03, 1.0), 0.366), 1.0), settled)


@inlined
def _newton(frame: Memory, boundary: Memory, piece: int, params: Parameters, y: Lanes, steps: Memory) -> bool:
    _, r, q, _ = params
    tolerance = NEWTON_TOLERANCE[int(boundary[LEVEL])]
    # A relative step δ leaves an error near δ², which reaches prices through the flow rτ and the depth itself.
    flow = 3.0 * max(r, -q) * load(frame, TAU)
    before = y
    for attempt in range(_MOST_STEPS):
        over_y = 1.0 / y
        step = solve(steps, residual(frame, boundary, piece, params, y, steps, True)) * over_y
        if not every(abs(step) < math.inf):
            y = 0.5 * (y + before)
            continue
        # Full steps can cycle across a sharp bend, so late ones are kept short.
        longest = 1.0 if attempt < 8 else 0.15
        before, y = y, y * (1.0 - at_most(at_least(step, -longest), 0.5 * longest))
        if every(step * step * fma(y, 0.1, flow) < tolerance) and abs(lane(step, WIDTH - 1)) < 0.03:
            set_piece(boundary, piece, y)
            return True
    return False


@subroutine
def linearise(boundary: Memory, params: Parameters, steps: Memory) -> None:
    """Keeps each piece's factorised Jacobian in `steps`, for `shift_boundary`."""
    frame = scratch(FRAME_ROWS)
    for piece in range(int(boundary[PIECES])):
        set_frame(frame, boundary, piece, params)
        residual(frame, boundary, piece, params, node_depths(boundary, piece), from_row(steps, piece * WIDTH), True)


@subroutine
def shift_boundary(shifted: Memory, boundary: Memory, steps: Memory, params: Parameters, H: float) -> None:
    """The boundary for a slightly bumped params, by one Newton step with the base Jacobian.

    What the step leaves is the same on both sides of a central difference, and so cancels.
    """
    _, r, q, _ = params
    frame = scratch(FRAME_ROWS)
    store(shifted, 0, load(boundary, 0))
    shifted[HORIZON], shifted[LOG_START] = H, math.log(r / q) if q > r else 0.0
    for piece in range(int(boundary[PIECES])):
        set_frame(frame, shifted, piece, params)
        y, own = node_depths(boundary, piece), from_row(steps, piece * WIDTH)
        set_piece(shifted, piece, y - solve(own, residual(frame, shifted, piece, params, y, own, False)))
