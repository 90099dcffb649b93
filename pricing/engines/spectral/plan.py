"""Chooses the resolution for a contract from its dimensionless parameters."""

import math
from typing import NamedTuple

import numpy as np

from pricing.numerics.jit import inlined


class Parameters(NamedTuple):
    T: float
    r: float
    q: float
    sigma: float


class Level(NamedTuple):
    piece_ratio: float
    """Of z at the two ends of each piece after the first."""
    points: int
    """In each integral of the boundary equation."""
    newton_tolerance: float
    pieces: int
    """From HIGH on, the least number."""
    late_panels: int
    """Eight-point panels of the premium integral that cover the last part of the option's life."""
    panel_ratio: float
    """Of √t at the two ends of each other panel."""
    cutoff: float
    """Standard deviations past which exercise is out of reach."""


# The levels and the thresholds below were set against FINEST on random books, to use under half of each allowance.
LEVELS = (
    Level(2.0, 4, 1e-4, 1, 1, 4.0, 3.0),
    Level(2.0, 6, 1e-5, 1, 1, 3.0, 3.5),
    Level(2.0, 10, 1e-7, 1, 1, 3.0, 5.0),
    Level(2.0, 14, 1e-7, 1, 2, 2.5, 5.0),
    Level(2.0**0.5, 12, 1e-7, 2, 2, 3.0, 5.0),
    Level(2.0**0.5, 14, 1e-7, 3, 3, 2.5, 5.0),
    Level(2.0**0.5, 16, 1e-7, 4, 4, 2.0, 5.5),
    Level(2.0**0.5, 40, 1e-10, 6, 6, 1.6, 7.0),
    Level(2.0**0.25, 64, 1e-12, 12, 8, 1.4, 8.0),
)
FAST, FAST_LONG, STANDARD, LONG, TURNING, BENT, SHARPLY_BENT, HIGH, FINEST = range(len(LEVELS))
LEVEL_OF = {"fast": FAST, "standard": STANDARD, "high": HIGH}
PIECE_RATIO, POINTS, NEWTON_TOLERANCE, LEAST_PIECES, LATE_PANELS, PANEL_RATIO, CUTOFF = (
    np.array(column) for column in zip(*LEVELS, strict=True)
)
MOST_PIECES = 48
TRUSTED_DEPTH = 18.0


@inlined
def stiffness(params: Parameters) -> float:
    """Below about 1, drift, discounting and variance all stay mild over the option's life."""
    T, r, q, sigma = params
    root = math.sqrt(T)
    return max(abs(r - q) * root / sigma, max(r, abs(q)) * T * 2.0, sigma * root * 0.6)


@inlined
def _stake(tau: float, params: Parameters) -> float:
    """The size of the premium earned within τ of expiry, on strike 1. Errors in the price scale with it."""
    _, r, q, sigma = params
    total_vol = sigma * math.sqrt(tau)
    return max(r, r - q) * tau * min(total_vol + max(r - q, 0.0) * tau / total_vol, 1.0)


@inlined
def first_level(params: Parameters, log_start: float, settled: float, asked: int) -> int:
    """The level asked for, raised as far as the contract needs."""
    T, _, q, sigma = params
    stiff, stake, total_vol = stiffness(params), _stake(T, params), sigma * math.sqrt(T)
    if stiff > 2.5:
        return FINEST if asked >= HIGH or min(total_vol, settled) > 6.0 else HIGH
    if asked >= HIGH:
        return asked
    if asked == FAST:
        return FAST if stake < 0.06 and stiff < 1.0 else FAST_LONG if stiff < 1.5 else LONG
    bend = distance = 0.0
    if log_start < 0.0:
        # With q > r the boundary bends sharply once the strike comes within about `reach` standard deviations.
        distance, reach = (
            -log_start / total_vol,
            max(math.sqrt(max(-2.0 * math.log(q * T), 0.0)) + 0.5 * total_vol - 1.8, 1.2),
        )
        bend = (
            max(math.sqrt(stake), 0.1 * total_vol)
            * min(2.5 * distance, 1.0)
            / (1.0 + 4.0 * max(distance - reach, 0.0) ** 2)
        )
    if bend > 0.14 or stiff > 1.5:
        return SHARPLY_BENT
    is_long, is_turning = stake > 0.06 or stiff > 0.8, bend > 0.002 and distance > 0.7
    if bend > 0.025 or (is_long and is_turning):
        return BENT
    return TURNING if is_turning else LONG if is_long else STANDARD


@inlined
def solved_rate(r: float, q: float) -> float:
    """The rate in the boundary equation.

    With a negative yield and no rate the boundary can fall without end, further than doubles can follow. A trace
    of interest stops it, moves no price by 1e-11 of the strike, and leaves depths up to TRUSTED_DEPTH as they are.
    """
    return max(r, -1e-13 * q)


@inlined
def settled_depth(params: Parameters, log_start: float) -> float:
    """The depth of the perpetual boundary, formed without cancelling when it is tiny."""
    _, r, q, sigma = params
    r, variance = solved_rate(r, q), sigma * sigma
    # With a = q and carry q − r when X < 1, both cases are 1/γ for the root γ of one quadratic.
    a, drift = (q, q - r - 0.5 * variance) if log_start < 0.0 else (r, r - q - 0.5 * variance)
    root = math.sqrt(drift * drift + 2.0 * variance * a)
    return math.log1p(variance / (root + drift) if drift > 0.0 else (root - drift) / (2.0 * a))


@inlined
def horizon(params: Parameters, settled: float) -> float:
    """The gap to the perpetual level decays like e^(−λτ), after the time the boundary needs to travel there."""
    T, r, q, sigma = params
    drift = (r - q) / sigma - 0.5 * sigma
    travel = -drift / sigma * settled if drift < 0.0 else 0.0
    enough = (18.0 + travel) / (r + 0.5 * drift * drift)
    return enough if enough < T else T


@inlined
def piece_count(params: Parameters, H: float, level: int) -> int:
    """From HIGH on, pieces are added until the first, which is the least accurate, is too short to matter."""
    pieces = LEAST_PIECES[level]
    if level >= HIGH:
        shrink = PIECE_RATIO[level] ** -4.0
        tau = H * shrink ** (pieces - 1)
        while pieces < MOST_PIECES and max(_stake(tau, params), 0.03 * params.sigma * math.sqrt(tau)) > 1e-4:
            pieces, tau = pieces + 1, tau * shrink
    return pieces
