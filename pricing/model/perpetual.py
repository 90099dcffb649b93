"""The exercise region with unlimited time, which every flat contract's region holds."""

import math

import numpy as np

from pricing.model.contract import Contract
from pricing.model.exercise_boundary import mirrored
from pricing.model.perpetual_put import exponents

# The formulas divide by σ²; at this volatility they equal their zero-volatility limits to rounding.
_LEAST_VOLATILITY = 1e-50


def put_exponents(contract: Contract) -> tuple[float, float]:
    put = contract.as_put()
    return exponents(put.rate, put.dividend_yield, max(put.volatility, _LEAST_VOLATILITY), put.rate)


def edge_of_exponent(gamma: float) -> float:
    return gamma / (gamma - 1.0) if gamma < 0 else math.nan


def perpetual_edges(contract: Contract) -> tuple[float, float]:
    """The near and far critical price on strike 1 with unlimited time, NaN where there is none."""
    near, far = mirrored(contract, np.array([edge_of_exponent(gamma) for gamma in put_exponents(contract)])).tolist()
    return near, far
