"""Chooses the resolution for a contract from its dimensionless parameters."""

import math
from typing import NamedTuple

import numpy as np

from pricing.numerics.jit import inlined


class Parameters(NamedTuple):
    """All that the boundary of a put on strike 1 depends on."""

    T: float
    r: float
    q: float
    sigma: float


class Level(NamedTuple):
    """One resolution, for both the boundary and the premium integral."""

    piece_ratio: float
    """The ratio of z at the two ends of each piece after the first."""
    points: int
    """Quadrature points in each integral of the boundary equation."""
    newton_tolerance: float
    pieces: int
    """How many pieces the boundary has. From HIGH on, `piece_count` may add more."""
    late_panels: int
    """Eight-point panels of the premium integral that cover the last part of the option's life."""
    panel_ratio: float
    """The ratio of √t at the two ends of each other panel."""
    cutoff: float
    """Standard deviations from the boundary past which the chance of exercise is ignored."""


# These, and the thresholds in `first_level`, are chosen to keep errors under half of what each accuracy promises.
# `benchmarks.calibrate_levels` measures that against FINEST.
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
# LONG is for a large premium. The next three are for a boundary with a bend, ever sharper, which needs more pieces.
FAST, FAST_LONG, STANDARD, LONG, TURNING, BENT, SHARPLY_BENT, HIGH, FINEST = range(len(LEVELS))
LEVEL_OF = {"fast": FAST, "standard": STANDARD, "high": HIGH}
PIECE_RATIO, POINTS, NEWTON_TOLERANCE, LEAST_PIECES, LATE_PANELS, PANEL_RATIO, CUTOFF = (
    np.array(column) for column in zip(*LEVELS, strict=True)
)
MOST_PIECES = 48
# Where `floored_rate` raises the rate, depths past this are its artefact and are not reported.
TRUSTED_DEPTH = 18.0
# The boundary has not yet bent while the strike is this many standard deviations from its start.
_STD_DEVS_BEFORE_BEND = 16.0
# A bend at a smaller σ√τ moves the critical price by too little to follow.
_LEAST_BEND = 1e-8


@inlined
def stiffness(params: Parameters) -> float:
    """Below about 1, drift, discounting and variance all stay mild over the option's life."""
    T, r, q, sigma = params
    root = math.sqrt(T)
    return max(abs(r - q) * root / sigma, max(r, abs(q)) * T * 2.0, sigma * root * 0.6)


@inlined
def _premium_scale(tau: float, params: Parameters) -> float:
    """The size of the premium earned within τ of expiry, on strike 1. Errors in the price scale with it."""
    _, r, q, sigma = params
    total_vol = sigma * math.sqrt(tau)
    return max(r, r - q) * tau * min(total_vol + max(r - q, 0.0) * tau / total_vol, 1.0)


@inlined
def first_level(params: Parameters, log_start: float, deepest: float, asked: int) -> int:
    """The level asked for, raised as far as the contract needs."""
    T, _, q, sigma = params
    stiff, premium_scale, total_vol = stiffness(params), _premium_scale(T, params), sigma * math.sqrt(T)
    if stiff > 2.5:
        return FINEST if asked >= HIGH or min(total_vol, deepest) > 6.0 else HIGH
    if asked >= HIGH:
        return asked
    if asked == FAST:
        return FAST if premium_scale < 0.06 and stiff < 1.0 else FAST_LONG if stiff < 1.5 else LONG
    bend = distance = 0.0
    if log_start < 0.0:
        # With q > r the boundary bends sharply once the strike comes within about `bend_distance` standard deviations.
        distance, bend_distance = (
            -log_start / total_vol,
            max(math.sqrt(max(-2.0 * math.log(q * T), 0.0)) + 0.5 * total_vol - 1.8, 1.2),
        )
        bend = (
            max(math.sqrt(premium_scale), 0.1 * total_vol)
            * min(2.5 * distance, 1.0)
            / (1.0 + 4.0 * max(distance - bend_distance, 0.0) ** 2)
        )
    if bend > 0.14 or stiff > 1.5:
        return SHARPLY_BENT
    is_long, is_turning = premium_scale > 0.06 or stiff > 0.8, bend > 0.002 and distance > 0.7
    if bend > 0.025 or (is_long and is_turning):
        return BENT
    return TURNING if is_turning else LONG if is_long else STANDARD


@inlined
def floored_rate(r: float, q: float) -> float:
    """The rate in the boundary equation.

    With a negative yield and no rate the boundary can fall without end, further than doubles can follow. A trace
    of interest stops it, moves no price by 1e-11 of the strike, and leaves depths up to TRUSTED_DEPTH as they are.
    """
    return max(r, -1e-13 * q)


@inlined
def perpetual_depth(params: Parameters, log_start: float) -> float:
    """The depth of the perpetual boundary, formed without cancelling when it is tiny."""
    _, r, q, sigma = params
    r, variance = floored_rate(r, q), sigma * sigma
    # The depth is ln(1 + 1/γ), for the positive root of ½σ²γ² − drift·γ = a. When X < 1, r and q swap roles.
    a, drift = (q, q - r - 0.5 * variance) if log_start < 0.0 else (r, r - q - 0.5 * variance)
    root = math.sqrt(drift * drift + 2.0 * variance * a)
    inverse = variance / (root + drift) if drift > 0.0 else (root - drift) / (2.0 * a)
    return math.log(1.0 + inverse) if inverse > 0.01 else math.log1p(inverse)  # The first is three times as quick.


@inlined
def horizon(params: Parameters, deepest: float) -> float:
    """H: the expiry, or the time to expiry by which the boundary is within e^(−18) of the perpetual one.

    The gap decays like e^(−λτ), with λ = r + ½·drift², once the boundary has had time to travel that deep.
    """
    T, r, q, sigma = params
    drift = (r - q) / sigma - 0.5 * sigma
    travel_exponent = -drift / sigma * deepest if drift < 0.0 else 0.0
    long_enough = (18.0 + travel_exponent) / (r + 0.5 * drift * drift)
    return long_enough if long_enough < T else T


@inlined
def piece_count(params: Parameters, H: float, level: int, first_end: float) -> int:
    """From HIGH on, adds pieces until the first, the least accurate, moves no price and ends by τ = `first_end`."""
    pieces = LEAST_PIECES[level]
    if level >= HIGH:
        shrink = PIECE_RATIO[level] ** -4.0
        tau = H * shrink ** (pieces - 1)
        while pieces < MOST_PIECES and (
            tau > first_end or max(_premium_scale(tau, params), 0.03 * params.sigma * math.sqrt(tau)) > 1e-4
        ):
            pieces, tau = pieces + 1, tau * shrink
    return pieces


def time_before_bend(r: float, q: float, sigma: float) -> float:
    """A time to expiry short of the boundary's bend, or infinity if it has none.

    With q > r the boundary leaves r/q like √τ, then bends sharply once the strike is within a few standard deviations.
    No polynomial follows both parts, so for the whole boundary to be right the first piece must end before the bend.
    """
    return (max(math.log(q / r) / _STD_DEVS_BEFORE_BEND, _LEAST_BEND) / sigma) ** 2 if q > r else math.inf
