"""What holds for a contract whatever the method: its ceiling, and when it is worth just its payoff."""

import math

from pricing.model.contract import Contract
from pricing.model.ranges import ROUNDING


def ceiling(contract: Contract) -> float:
    """The most that what the holder receives on exercise can be worth today."""
    amount, curve = (
        (contract.strike, contract.market.rates) if contract.type == "put" else (contract.spot, contract.market.yields)
    )
    if contract.style == "perpetual":
        return amount if curve.forwards[0] >= 0 else math.inf
    times = curve.starts if contract.style == "american" else contract.exercise_times
    return amount * math.exp(-min(curve.integral(time) for time in (*times, contract.expiry)))


def is_payoff(contract: Contract, price: float) -> bool:
    return contract.may_exercise_now and 0 < price <= contract.intrinsic_value * (1 + ROUNDING)


def in_region(contract: Contract, near: float, far: float) -> bool:
    return contract.sign * (contract.spot - near) >= 0 and not contract.sign * (contract.spot - far) > 0
