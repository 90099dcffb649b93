"""One time step of each published lattice. h is its length in years, μ = r − q − σ²/2 the drift of x."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pricing.model.contract import Put

_STRETCH = math.sqrt(1.5)


class Lattice(NamedTuple):
    log_step: float
    stride: int
    """Log steps between neighbouring nodes: 2 with two branches, 1 with three."""
    down: float
    middle: float
    up: float
    interest: float
    """The rate times h."""
    spot_gain: float
    """The discounted expected return of the spot over a step, kept apart because it is nearly zero."""

    @property
    def spacing(self) -> float:
        return self.stride * self.log_step


class Branching(NamedTuple):
    lattice: Callable[[Put, float], Lattice]
    """The step of length h."""
    least_steps: Callable[[Put], float] = lambda put: 0.0
    """With fewer, a probability lies outside 0 to 1."""


def _cox_ross_rubinstein(put: Put, h: float) -> Lattice:
    return _two_branches(put, h, put.volatility * math.sqrt(h))


def _variance_matched(put: Put, h: float) -> Lattice:
    """u + 1/u = g + exp(σ²h)/g with g = exp((r − q)h), solved without cancellation."""
    carry = (put.rate - put.dividend_yield) * h
    beyond_two = (math.expm1(carry) ** 2 + math.expm1(put.volatility**2 * h)) * math.exp(-carry)
    return _two_branches(put, h, 2 * math.asinh(math.sqrt(beyond_two) / 2))


def _kamrad_ritchken(put: Put, h: float) -> Lattice:
    return _three_branches(put, h, _STRETCH * put.volatility * math.sqrt(h), 1 / _STRETCH**2)


def _parkinson(put: Put, h: float) -> Lattice:
    """The probabilities are a², 2a(1 − a) and (1 − a)², with a = ½ + μh/(2·log step)."""
    log_step = math.hypot(put.volatility * math.sqrt(2 * h), log_drift(put) * h)
    return _three_branches(put, h, log_step, (1 + (log_drift(put) * h / log_step) ** 2) / 2)


COX_ROSS_RUBINSTEIN = Branching(
    _cox_ross_rubinstein, lambda put: put.expiry * ((put.rate - put.dividend_yield) / put.volatility) ** 2
)
VARIANCE_MATCHED = Branching(_variance_matched)
KAMRAD_RITCHKEN = Branching(
    _kamrad_ritchken, lambda put: put.expiry * (_STRETCH * log_drift(put) / put.volatility) ** 2
)
PARKINSON = Branching(_parkinson)


def log_drift(put: Put) -> float:
    return put.rate - put.dividend_yield - put.volatility**2 / 2


def _two_branches(put: Put, h: float, log_step: float) -> Lattice:
    growth, width = math.expm1((put.rate - put.dividend_yield) * h), 2 * math.sinh(log_step)
    down, up = (math.expm1(log_step) - growth) / width, (growth - math.expm1(-log_step)) / width
    return Lattice(log_step, 2, max(down, 0.0), 0.0, max(up, 0.0), put.rate * h, math.expm1(-put.dividend_yield * h))


def _three_branches(put: Put, h: float, log_step: float, moving: float) -> Lattice:
    """`moving` is the probability of leaving the middle branch; the drift decides how it splits."""
    tilt = log_drift(put) * h / log_step
    growth = 2 * moving * math.sinh(log_step / 2) ** 2 + tilt * math.sinh(log_step)
    spot_gain = math.expm1(-put.rate * h) + math.exp(-put.rate * h) * growth
    down, up = max(moving - tilt, 0.0) / 2, max(moving + tilt, 0.0) / 2
    return Lattice(log_step, 1, down, 1 - moving, up, put.rate * h, spot_gain)
