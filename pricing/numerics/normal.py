"""The standard normal distribution, for kernels and for Python."""

import math

from pricing.numerics.jit import kernel

ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


@kernel
def pdf(x: float) -> float:
    return math.exp(-0.5 * x * x) / ROOT_TWO_PI


@kernel
def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * math.sqrt(0.5))


@kernel
def log_cdf(x: float) -> float:
    """Finite far into the left tail, where `cdf` underflows."""
    if x > -37.0:
        return math.log(cdf(x))
    u = 1.0 / (x * x)
    series = u * (-1.0 + u * (3.0 + u * (-15.0 + u * (105.0 - 945.0 * u))))
    return -0.5 * x * x - math.log(-x * ROOT_TWO_PI) + math.log1p(series)
