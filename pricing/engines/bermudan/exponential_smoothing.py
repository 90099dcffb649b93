"""The limit of exponentials fitted to Bermudan values against their number of exercise dates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.bermudan.extrapolated import extrapolation_cautions
from pricing.engines.bermudan.smoothing import SLOWEST_DECAY, Fit, fit_exponentials
from pricing.engines.bermudan.solution import ERROR, seconds, solve_evenly
from pricing.engines.settings import count, setting
from pricing.errors import InvalidRequest
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.results import Caution


@dataclass(frozen=True)
class ExponentialSmoothing(Engine[ExerciseBoundary]):
    name = "exponential_smoothing"
    summary = (
        "Fits one or two exponentials to exact Bermudan values with 1, 2, 3, … dates and reports their limit. "
        "It usually underprices; use it to reproduce the paper."
    )
    reference = "Prékopa and Szántai (2007)"
    negative_rates = True
    two_boundaries = True

    terms: int = setting(
        2, "The number of exponentials fitted.", count(1, 2, why_not_more="a longer sum cannot be fitted stably")
    )
    max_dates: int = setting(20, "The most exercise dates in the fitted sequence.", count(3, 100))

    def __post_init__(self) -> None:
        if self.max_dates < (unknowns := 2 * self.terms + 1):
            raise InvalidRequest("settings.max_dates", f"must be at least {unknowns} to fit {self.terms} terms")

    def price(self, contract: Contract, boundary: object) -> Estimate:
        counts = range(1, self.max_dates + 1)
        values = [max(solve_evenly(contract, dates).value(contract), contract.intrinsic_value) for dates in counts]
        details: dict[str, Any] = {"dates": list(counts), "bermudan_values": values}
        if max(values) - min(values) <= 100 * ERROR * max(contract.as_put().strike, *values):
            # A constant sequence is its own limit, and a fit would only follow its rounding error.
            return Estimate(
                values[-1], None, details, extrapolation_cautions(contract, self.max_dates, values[-1], values)
            )
        fit = fit_exponentials(np.array(values), self.terms)
        details |= {"amplitudes": fit.amplitudes, "decays": fit.decays, "residual": fit.residual}
        warnings = extrapolation_cautions(contract, self.max_dates, fit.limit, values)
        if flaw := _flaw(fit, values, contract.intrinsic_value):
            message = f"{flaw}, so the fitted limit cannot be trusted; use spectral"
            warnings = (*warnings, Caution("degenerate_fit", message))
        return Estimate(fit.limit, None, details, warnings)

    def work(self, contract: Contract) -> float:
        return 0.01 * self.terms + sum(seconds(contract, dates) for dates in range(1, self.max_dates + 1))

    def steps_for_greeks(self, contract: Contract) -> Steps:
        # The fit is ill-conditioned, so its limit has fewer good digits than the values.
        return Steps(10 * super().steps_for_greeks(contract).log_spot, 2e-3)


def _flaw(fit: Fit, values: list[float], floor: float) -> str | None:
    rise = max(values) - min(values)
    if math.isclose(fit.decays[0], SLOWEST_DECAY, rel_tol=1e-3):
        return "the values show no sign of levelling off"
    if abs(fit.limit - values[-1]) > rise / 2 or fit.residual > rise / 10:
        return "exponentials do not describe the values"
    if values[1] == floor:
        return "the early values sit on the intrinsic value"
    return None
