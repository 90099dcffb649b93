"""The depth from which Newton's method starts. It sets the number of iterations, not the answer.

Near expiry the boundary has two forms (Evans, Kuske and Keller 2002). Falling from the strike, y is about
σ√τ·√(2 ln(1/gain)), where the gain from exercise is measured against the volatility; falling from X = r/q below the
strike, it is a constant times σ√τ. The guess is a smooth maximum of the two, bent towards the perpetual depth.
"""

from typing import NamedTuple

from pricing.engines.spectral.plan import Parameters
from pricing.numerics.jit import inlined
from pricing.numerics.simd import Lanes, at_least, at_most, fma, sqrt
from pricing.numerics.simd_math import log


class GuessConstants(NamedTuple):
    interest_weight: float
    gain_scale: float
    log_slope: float
    log_offset: float
    variance_weight: float
    start_weight: float
    root_slope: float
    blend_width: float
    bend: float
    second_bend: float


# A least-squares fit to solved boundaries: see `benchmarks.fit_first_guess`.
FITTED = GuessConstants(0.793, 1.303, 1.543, -0.935, 0.229, 1.03, 0.64, 0.473, 0.366, 0.03)


@inlined
def first_guess(
    c: GuessConstants, tau: Lanes, total_vol: Lanes, params: Parameters, log_start: float, deepest: float
) -> Lanes:
    _, r, q, sigma = params
    gain = fma(total_vol, max(r - q, 0.0) / (sigma * sigma), c.interest_weight * r * tau)
    squared = fma(log(1.0 + c.gain_scale / at_least(gain, 1e-150)), c.log_slope, c.log_offset)
    std_devs = fma(total_vol, c.variance_weight, sqrt(at_least(squared, 0.2)))
    from_strike, from_start = fma(total_vol, std_devs, c.start_weight * log_start), c.root_slope * total_vol
    gap, blend = from_strike - from_start, c.blend_width * total_vol
    y = fma(at_least(gap + sqrt(fma(gap, gap, blend * blend)), 0.0), 0.5, from_start)
    u = y * (1.0 / deepest)
    return at_most(y / fma(u, fma(u, c.second_bend / fma(u, c.second_bend, 1.0), c.bend), 1.0), deepest)
