"""Lower bounds from exercising at one flat trigger (1993), or at two in succession (2002)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing.engines.approximations.barrier import barrier_put
from pricing.engines.approximations.method import Approximation, SolvedBoundary, unit_put
from pricing.engines.approximations.triggers import log_trigger, two_trigger_put
from pricing.engines.base import Estimate
from pricing.engines.degenerate import limit_of
from pricing.engines.settings import Rule, setting
from pricing.errors import InvalidRequest, UnsupportedContract, quoted
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.results import Caution

_VERSIONS = (1993, 2002)
# The share of the option's life after which the 2002 version changes trigger.
_SWITCH = 0.5 * (math.sqrt(5.0) - 1.0)


def _parse_version(field: str, value: Any) -> int:
    """A form or a spreadsheet may send the year as text."""
    for version in _VERSIONS:
        if isinstance(value, int | float | str | np.number) and value in (version, str(version)):
            return version
    raise InvalidRequest(field, f"must be 1993 or 2002; got {quoted(value)}")


@dataclass(frozen=True)
class BjerksundStensland(Approximation):
    name = "bjerksund_stensland"
    summary = (
        "The value of exercising at one flat trigger given by a formula, or at two in succession. A true lower bound, "
        "usually within a few cents on strike 100; use it to reproduce published figures."
    )
    reference = "Bjerksund and Stensland (1993, 2002)"
    negative_rates = True

    version: int = setting(
        2002,
        "1993 holds one trigger for the whole life; 2002 changes to a second after 62% of it.",
        Rule({"type": "integer", "enum": list(_VERSIONS)}, _parse_version),
    )

    def check(self, contract: Contract) -> None:
        if not limit_of(contract) and contract.expiry > (longest := 4 * _turning_time(contract)):
            message = f"is past {longest:.6g} years, where at this volatility the trigger lies out of the money"
            raise UnsupportedContract("expiry", message)

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        """The second trigger, if there is one, and then today's."""
        lives = ((1 - _SWITCH) * expiry, expiry) if self.version == 2002 else (expiry,)
        return np.array([log_trigger(self.version == 2002, life, r, q, sigma) for life in lives])

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        strike, x, terms = unit_put(contract)
        triggers = boundary.solution.tolist()[::-1]
        first, second = triggers[0], triggers[-1]
        if x <= first:
            value = 0.0
        elif self.version == 1993:
            value, _ = barrier_put(x, first, first, *terms)
        else:
            value = two_trigger_put(x, first, second, _SWITCH * contract.expiry, *terms)
        # Exercising now and holding to expiry are rules too, so the best of the three is still a lower bound.
        price = max(strike * value, contract.intrinsic_value, european_put(*contract.as_put()))
        details = {"triggers": [contract.strike * math.exp(-contract.sign * trigger) for trigger in triggers]}
        return Estimate(price, details=details, warnings=boundary.warnings)

    def boundary_cautions(self, contract: Contract) -> tuple[Caution, ...]:
        _, _, expiry, r, q, sigma = contract.as_put()
        if expiry > (turn := _turning_time(contract)):
            reason = f"the trigger's formula turns back towards the strike {turn:.3g} years from expiry"
        elif max(r, abs(q)) * expiry > 0.5 or sigma**2 * expiry > 2:
            reason = "flat triggers suit a rate or yield times expiry up to 0.5, and volatility² × expiry up to 2"
        else:
            return ()
        return (Caution("outside_valid_range", f"{reason}; here the price may be far too low, so use spectral"),)

    def work(self, contract: Contract) -> float:
        return 5e-5 if self.version == 2002 else 2e-5


def _turning_time(contract: Contract) -> float:
    """Where (q − r)T + 2σ√T peaks. It is back at zero after four times as long."""
    put = contract.as_put()
    carry = put.rate - put.dividend_yield
    return min(put.volatility / carry, 1e100) ** 2 if carry > 0 else math.inf
