"""Geometric extrapolation from the European value and the value with two exercise dates."""

from collections.abc import Callable
from dataclasses import dataclass

from pricing.contract import Contract
from pricing.curves import Curve
from pricing.engine import Engine, Estimate
from pricing.errors import UnsupportedContract
from pricing.induction.extrapolated import sparse_date_cautions
from pricing.induction.solution import ERROR, seconds, solve_evenly
from pricing.numerics.black import european_put
from pricing.results import Caution

_MOST_ERROR = 1e-8
_STEEP_RATIO = 1.5


@dataclass(frozen=True)
class HoStapletonSubrahmanyam(Engine[Curve]):
    name = "ho_stapleton_subrahmanyam"
    summary = (
        "The square of the value with two exercise dates, divided by the European value. "
        "A quick classic; use it to reproduce published figures."
    )
    reference = "Ho, Stapleton and Subrahmanyam (1994)"
    negative_rates = True
    two_boundaries = True

    def price(self, contract: Contract, curve: Callable[[], Curve]) -> Estimate:
        put = contract.as_put()
        european = european_put(*put)
        # The earlier date adds less than an option that expires on it, a bound that holds where rounding would not.
        most_added = european_put(*put._replace(expiry=put.expiry / 2))
        two_dates = min(solve_evenly(contract, 2).value(contract), european + most_added)
        details = {"dates": [1, 2], "bermudan_values": [european, two_dates]}
        if two_dates == 0:
            return Estimate(0.0, european, details)
        ratio = two_dates / european if european else float("inf")
        if 2 * ratio * min(ERROR, most_added / put.strike) > _MOST_ERROR or not european:
            message = f"{self.name} divides by the European value, which at {european:.3g} is too small here"
            raise UnsupportedContract("method", message)
        warnings = sparse_date_cautions(contract, 2)
        if ratio > _STEEP_RATIO:
            message = f"a second date multiplies the value by {ratio:.3g}, too much to extrapolate from; use spectral"
            warnings = (*warnings, Caution("steep_extrapolation", message))
        return Estimate(two_dates * ratio, european, details, warnings)

    def work(self, contract: Contract) -> float:
        return seconds(contract, 2)
