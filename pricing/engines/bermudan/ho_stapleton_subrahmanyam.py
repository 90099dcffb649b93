"""Geometric extrapolation from the European value and the value with two exercise dates."""

from dataclasses import dataclass

from pricing.engines.base import Engine, Estimate
from pricing.engines.bermudan.extrapolated import extrapolation_cautions
from pricing.engines.bermudan.solution import ERROR, seconds, solve_evenly
from pricing.errors import UnsupportedContract
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary

_MOST_ERROR = 1e-8


@dataclass(frozen=True)
class HoStapletonSubrahmanyam(Engine[ExerciseBoundary]):
    name = "ho_stapleton_subrahmanyam"
    summary = (
        "The square of the value with two exercise dates, divided by the European value. "
        "A quick classic; use it to reproduce published figures."
    )
    reference = "Ho, Stapleton and Subrahmanyam (1994)"
    negative_rates = True
    two_boundaries = True

    def price(self, contract: Contract, boundary: object) -> Estimate:
        put = contract.as_put()
        european = european_put(*put)
        # The earlier date adds less than an option that expires on it, a bound that holds where rounding would not.
        most_added = european_put(*put._replace(expiry=put.expiry / 2))
        two_dates = min(solve_evenly(contract, 2).value(contract), european + most_added)
        details = {"dates": [1, 2], "bermudan_values": [european, two_dates]}
        if two_dates and (not european or 2 * two_dates * min(ERROR, most_added / put.strike) > _MOST_ERROR * european):
            message = f"{self.name} divides by the European value, which at {european:.3g} is too small here"
            raise UnsupportedContract("method", message)
        price = two_dates and two_dates * (two_dates / european)
        return Estimate(price, european, details, extrapolation_cautions(contract, 2, price, [two_dates]))

    def work(self, contract: Contract) -> float:
        return seconds(contract, 2)
