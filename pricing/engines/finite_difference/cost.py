"""What a solve costs, from the inputs alone."""

import math

import numpy as np

from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.stages import END, START, STEPS, VOLATILITY, stages_of
from pricing.model.contract import Contract
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY

# Measured on one core. They steer limits on work, so a factor of two does no harm.
SECONDS_PER_NODE_STEP = 4e-9
_SECONDS_PER_CALL = 1e-4


def rough_seconds(contract: Contract, accuracy: Accuracy) -> float:
    """One leg on the first three levels, and on more where drift or variance makes that likely."""
    total_volatility = contract.volatility * math.sqrt(contract.expiry)
    if total_volatility < LEAST_TOTAL_VOLATILITY:
        return _SECONDS_PER_CALL * (1 + len(contract.dividends) + len(contract.exercise_times))
    stages = stages_of(contract)
    finest = accuracy.level(2)
    variances = np.maximum(stages[:, VOLATILITY] ** 2 * (stages[:, END] - stages[:, START]), 1e-100)
    # As in `meshes`, a short stage has up to four times the nodes.
    fineness = np.sqrt(np.cumsum(variances) / (16 * variances)).clip(1.0, 4.0)
    # A mesh is two reaches wide, and the two coarser levels add under half as much again.
    node_steps = 3 * finest.reach * finest.density * finest.step_factor * float(stages[:, STEPS] @ fineness)
    drift = (abs(contract.rate) + abs(contract.dividend_yield)) * contract.expiry
    difficulty = min(1.0 + total_volatility + 0.25 * drift / total_volatility, 16.0)
    return _SECONDS_PER_CALL + difficulty * node_steps * SECONDS_PER_NODE_STEP
