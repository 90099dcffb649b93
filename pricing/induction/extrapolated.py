"""What the methods that extrapolate from a few exercise dates share."""

from pricing.contract import Contract
from pricing.results import Caution

_MOST_INTEREST = 0.25
_MOST_DRIFT = 1.5


def sparse_date_cautions(contract: Contract, count: int) -> tuple[Caution, ...]:
    """Extrapolation assumes that little happens between neighbouring dates of the densest schedule, `count`."""
    put = contract.as_put()
    gap = put.expiry / count
    interest = max(abs(put.rate), abs(put.dividend_yield)) * gap
    # Only a drift away from the exercise region narrows the layer of spots in which timing matters.
    drift = (put.rate - put.dividend_yield) * gap**0.5 / put.volatility
    if interest <= _MOST_INTEREST and drift <= _MOST_DRIFT:
        return ()
    message = (
        f"exercise dates {gap:.3g} years apart are too sparse for this rate, yield and volatility, "
        "so the extrapolation may be far from the American price; use spectral"
    )
    return (Caution("sparse_dates", message),)
