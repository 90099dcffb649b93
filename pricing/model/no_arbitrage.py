"""What holds for a contract whatever the method: its ceiling, and when it is worth just its payoff."""

import math

from pricing.model.contract import Contract
from pricing.model.periods import periods_of
from pricing.model.ranges import ROUNDING


def ceiling(contract: Contract) -> float:
    """The most that what the holder receives on exercise can be worth today."""
    market, is_put = contract.market, contract.type == "put"
    amount, curve = (contract.strike, market.rates) if is_put else (contract.spot, market.yields)
    if contract.style == "perpetual":
        return amount if curve.forwards[0] >= 0 else math.inf
    if contract.style == "american":
        first = contract.earliest_exercise
        times = [first, *(start for start in curve.starts if start > first), contract.expiry]
    else:
        times = [*contract.exercise_times, contract.expiry]
    if is_put or not (market.dividend_model == "escrowed" or any(paid.proportion for paid in market.dividends)):
        return amount * math.exp(-min(curve.integral(time) for time in times))
    # The escrow pays no yield, and the most of it is left at the first chance to exercise.
    escrow = market.discount(0.0, times[0]) * market.escrow(times[0])
    return max(amount - market.escrow(), 0.0) * _most_stock_kept(contract) + escrow


def _most_stock_kept(contract: Contract) -> float:
    """The largest share of the stock that yields and proportional dividends leave at a chance to exercise."""
    kept, most = 1.0, float(contract.may_exercise_now)
    for period in periods_of(contract):
        kept *= math.exp(-period.dividend_yield * (period.end - period.start))
        if period.is_american:
            most = max(most, kept)
        kept *= 1.0 - period.proportion
        if period.ends_on_exercise_date:
            most = max(most, kept)
    return most


def is_payoff(contract: Contract, price: float) -> bool:
    return contract.may_exercise_now and 0 < price <= contract.intrinsic_value * (1 + ROUNDING)


def in_region(contract: Contract, near: float, far: float) -> bool:
    return contract.sign * (contract.spot - near) >= 0 and not contract.sign * (contract.spot - far) > 0
