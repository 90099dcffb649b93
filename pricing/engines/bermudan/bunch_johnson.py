"""Linear extrapolation from the European value and the best value with two exercise dates."""

from dataclasses import dataclass

import numpy as np

from pricing.engines.base import Engine, Estimate
from pricing.engines.bermudan.extrapolated import extrapolation_cautions
from pricing.engines.bermudan.solution import seconds, solve
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.numerics.extrapolation import richardson

_EIGHTHS = range(1, 8)


@dataclass(frozen=True)
class BunchJohnson(Engine[ExerciseBoundary]):
    name = "bunch_johnson"
    summary = (
        "Two-point Geske–Johnson, with the earlier exercise date put at the best eighth of the life. "
        "A quick classic; use it to reproduce published figures."
    )
    reference = "Bunch and Johnson (1992)"
    negative_rates = True
    two_boundaries = True

    def price(self, contract: Contract, boundary: object) -> Estimate:
        european = european_put(*contract.as_put())
        times = [contract.expiry * eighth / 8 for eighth in _EIGHTHS]
        best, time = max((solve(contract, np.array([time, contract.expiry])).value(contract), time) for time in times)
        details = {"dates": [1, 2], "bermudan_values": [european, best], "best_exercise_time": time}
        price = richardson((1, 2), (european, best))
        return Estimate(price, european, details, extrapolation_cautions(contract, 2, price, [best]))

    def work(self, contract: Contract) -> float:
        return len(_EIGHTHS) * seconds(contract, 2)
