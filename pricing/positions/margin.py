"""An estimate of portfolio margin, after the Options Clearing Corporation's grid of price moves."""

import numpy as np

from pricing.numerics import Array

_STEPS_EACH_WAY = 5
_LEAST_PER_UNIT = 0.375
RULE = (
    "An estimate, which does not replace a broker's figure: for each underlying, the worst loss over five equal steps "
    "each way across its margin_range, today and at unchanged volatility, and at least 0.375 × multiplier for each "
    "option contract, or a long option's value if that is less. Underlyings do not offset each other."
)


def margin_moves(ranges: Array) -> Array:
    """For each line's fall and rise, the relative moves of the spot."""
    steps = np.arange(1, _STEPS_EACH_WAY + 1) / _STEPS_EACH_WAY
    return (ranges[:, :, None] * steps).reshape(len(ranges), 2 * _STEPS_EACH_WAY)


def least_margin(size: Array, price: Array) -> Array:
    """Of options. `size` is quantity times multiplier."""
    return np.abs(size) * np.where(size > 0, np.minimum(price, _LEAST_PER_UNIT), _LEAST_PER_UNIT)
