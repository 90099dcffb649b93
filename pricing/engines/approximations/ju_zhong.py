"""The quadratic approximation with its second-order correction."""

import math
from dataclasses import dataclass
from functools import partial

from pricing.engines.approximations.method import SolvedBoundary, price_with_premium, unit_put
from pricing.engines.approximations.quadratic_equation import corrected_solution
from pricing.engines.base import Engine, Estimate
from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract
from pricing.results import Caution

# Premiums, as shares of the strike. A negligible one is left uncorrected where the correction has no meaning.
_NEGLIGIBLE, _VISIBLE = 1e-6, 1e-4
_TOO_LONG = Caution(
    "outside_valid_range",
    "once the rate or yield times the expiry passes 0.5, ju_zhong can be out by 1% of the strike or more; use spectral",
)
_LARGE_CORRECTION = Caution(
    "large_correction", "ju_zhong's correction should be small, but here it can double the premium; use spectral"
)


@dataclass(frozen=True)
class JuZhong(Engine[SolvedBoundary]):
    name = "ju_zhong"
    summary = (
        "The quadratic approximation, with its premium corrected for the time decay that it drops. As quick, and "
        "usually within ten cents on strike 100 even at several years; its critical price is `quadratic`'s."
    )
    reference = "Ju and Zhong (1999)"
    negative_rates = True
    has_boundary = True

    def solve(self, contract: Contract) -> SolvedBoundary:
        is_long = max(abs(contract.rate), abs(contract.dividend_yield)) * contract.expiry > 0.5
        # As in `quadratic`, a call keeps its own rate here.
        return SolvedBoundary(contract, partial(corrected_solution, contract.rate), (_TOO_LONG,) if is_long else ())

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        """The premium is A·(S/B)^γ/(1 − χ), with χ a concave parabola in u = ln(S/B)."""
        curvature, slope, on_boundary, gamma, log_edge = boundary.solution.tolist()
        u = max(unit_put(contract).log_spot - log_edge, 0.0)
        premium, warnings = on_boundary * math.exp(gamma * u), boundary.warnings
        highest_at = max(-0.5 * slope / curvature, 0.0) if slope + 2 * curvature * u < 0 and curvature else u
        chi, highest_chi = ((curvature * at + slope) * at for at in (u, highest_at))
        if highest_chi < 1:
            premium /= 1 - chi
        elif premium > _NEGLIGIBLE:
            message = "ju_zhong breaks down here: its correction has a pole between the critical price and the spot"
            raise UnsupportedContract("method", message)
        if highest_chi > 0.5 and premium > _VISIBLE:
            warnings = (*warnings, _LARGE_CORRECTION)
        return Estimate(price_with_premium(contract, log_edge, lambda x: premium), warnings=warnings)
