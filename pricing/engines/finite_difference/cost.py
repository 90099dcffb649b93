"""What a solve costs, from the inputs alone."""

import math

import numpy as np

from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.stages import END, START, STEPS, stages_of
from pricing.model.contract import Contract
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY

SECONDS_PER_NODE_STEP = 4e-9
_SECONDS_PER_CALL = 1e-4


def rough_seconds(contract: Contract, accuracy: Accuracy) -> float:
    """One leg on the first three levels, and on more where drift or variance makes that likely."""
    spread = contract.volatility * math.sqrt(contract.expiry)
    if spread < LEAST_TOTAL_VOLATILITY:
        return _SECONDS_PER_CALL * (1 + len(contract.dividends) + len(contract.exercise_times))
    stages = stages_of(contract)
    finest = accuracy.level(2)
    crowding = np.clip(np.sqrt(stages[:, END] / (16 * (stages[:, END] - stages[:, START]))), 1.0, 4.0)
    node_steps = 3 * finest.reach * finest.density * finest.step_factor * float(stages[:, STEPS] @ crowding)
    drift = (abs(contract.rate) + abs(contract.dividend_yield)) * contract.expiry
    difficulty = min(1.0 + spread + 0.25 * drift / spread, 16.0)
    return _SECONDS_PER_CALL + difficulty * node_steps * SECONDS_PER_NODE_STEP
