"""When time steps are too long for a contract."""

import math

from pricing.engines.lattice.branching import log_drift
from pricing.model.contract import Put
from pricing.results import Caution

# Limits for one step Δt: on σ²Δt, on the rate or yield times Δt, and on (μ/σ)²Δt.
_VARIANCE, _INTEREST, _DRIFT = 0.05, 0.02, 0.02


def long_step_cautions(put: Put, steps: int, setting: str) -> tuple[Caution, ...]:
    wanted = put.expiry * max(
        put.volatility**2 / _VARIANCE,
        max(abs(put.rate), abs(put.dividend_yield)) / _INTEREST,
        min(abs(log_drift(put)) / put.volatility, 1e100) ** 2 / _DRIFT,
    )
    if steps >= wanted:
        return ()
    message = (
        f"{steps:,} time steps are too few for this volatility, drift and expiry, so the answer may be far off; "
        f"raise settings.{setting} to {math.ceil(wanted):.6g} or use spectral"
    )
    return (Caution("coarse_time_steps", message),)
