"""Solves the boundary piece by piece, away from expiry. Each piece is an 8 × 8 Newton problem."""

import math

from pricing.engines.spectral.equation import FRAME_ROWS, SPREAD, TAU, residual, set_frame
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
    Market,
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
def solve_curve(curve: Memory, market: Market, asked: int) -> bool:
    """Fills `curve` at the level asked for or a finer one. False if none converges."""
    _, r, q, _ = market
    log_start = math.log(r / q) if q > r else 0.0
    settled = settled_depth(market, log_start)
    H = horizon(market, settled)
    curve[TRUSTED] = TRUSTED_DEPTH if solved_rate(r, q) > r else 400.0
    frame, steps = scratch(FRAME_ROWS), scratch(WIDTH)
    for level in range(first_level(market, log_start, settled, asked), FINEST + 1):
        pieces = piece_count(market, H, level)
        curve[HORIZON], curve[PIECES], curve[LEVEL], curve[LOG_START] = H, pieces, level, log_start
        piece, last_guess = 0, 0.0
        while piece < pieces:
            set_frame(frame, curve, piece, market)
            guess = _guess(frame, market, log_start, settled)
            y = guess if piece == 0 else at_most(guess * (curve[DEPTH] / last_guess), settled)
            if not _newton(frame, curve, piece, market, y, steps):
                break
            piece, last_guess = piece + 1, lane(guess, WIDTH - 1)
        if piece == pieces and curve[DEPTH] <= settled * 1.001:
            curve[DEPTH] = min(curve[DEPTH], settled)
            return True
    return False


@inlined
def _guess(frame: Memory, market: Market, log_start: float, settled: float) -> Lanes:
    """The two near-expiry forms of Evans, Kuske and Keller (2002), blended and bent towards the perpetual level.

    The constants are a least-squares fit to solved boundaries. They set the number of Newton steps, not the answer.
    """
    _, r, q, sigma = market
    spread, tau = load(frame, SPREAD), load(frame, TAU)
    pull = fma(spread, max(r - q, 0.0) / (sigma * sigma), 0.793 * r * tau)
    squared = fma(log(1.0 + 1.303 / at_least(pull, 1e-150)), 1.543, -0.935)
    from_strike = fma(spread, fma(spread, 0.229, sqrt(at_least(squared, 0.2))), 1.03 * log_start)
    from_start = 0.64 * spread
    gap, blend = from_strike - from_start, 0.473 * spread
    y = fma(at_least(gap + sqrt(fma(gap, gap, blend * blend)), 0.0), 0.5, from_start)
    u = y * (1.0 / settled)
    return at_most(y / fma(u, fma(u, 0.03 / fma(u, 0.03, 1.0), 0.366), 1.0), settled)


@inlined
def _newton(frame: Memory, curve: Memory, piece: int, market: Market, y: Lanes, steps: Memory) -> bool:
    _, r, q, _ = market
    tolerance = NEWTON_TOLERANCE[int(curve[LEVEL])]
    # A relative step δ leaves an error near δ², which reaches prices through the flow rτ and the depth itself.
    flow = 3.0 * max(r, -q) * load(frame, TAU)
    before = y
    for attempt in range(_MOST_STEPS):
        over_y = 1.0 / y
        step = solve(steps, residual(frame, curve, piece, market, y, steps, True)) * over_y
        if not every(abs(step) < math.inf):
            y = 0.5 * (y + before)
            continue
        # Full steps can cycle across a sharp bend, so late ones are kept short.
        longest = 1.0 if attempt < 8 else 0.15
        before, y = y, y * (1.0 - at_most(at_least(step, -longest), 0.5 * longest))
        if every(step * step * fma(y, 0.1, flow) < tolerance) and abs(lane(step, WIDTH - 1)) < 0.03:
            set_piece(curve, piece, y)
            return True
    return False


@subroutine
def linearise(curve: Memory, market: Market, steps: Memory) -> None:
    """Keeps each piece's factorised Jacobian in `steps`, for `shift_curve`."""
    frame = scratch(FRAME_ROWS)
    for piece in range(int(curve[PIECES])):
        set_frame(frame, curve, piece, market)
        residual(frame, curve, piece, market, node_depths(curve, piece), from_row(steps, piece * WIDTH), True)


@subroutine
def shift_curve(shifted: Memory, curve: Memory, steps: Memory, market: Market, H: float) -> None:
    """The curve for a slightly bumped market, by one Newton step with the base Jacobian.

    What the step leaves is the same on both sides of a central difference, and so cancels.
    """
    _, r, q, _ = market
    frame = scratch(FRAME_ROWS)
    store(shifted, 0, load(curve, 0))
    shifted[HORIZON], shifted[LOG_START] = H, math.log(r / q) if q > r else 0.0
    for piece in range(int(curve[PIECES])):
        set_frame(frame, shifted, piece, market)
        y, own = node_depths(curve, piece), from_row(steps, piece * WIDTH)
        set_piece(shifted, piece, y - solve(own, residual(frame, shifted, piece, market, y, own, False)))
