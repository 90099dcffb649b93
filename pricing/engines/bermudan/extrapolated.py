"""What the methods that extrapolate from a few exercise dates share."""

from pricing.model.contract import Contract
from pricing.results import Caution

_MOST_INTEREST = 0.25
_MOST_DRIFT = 1.5
_MOST_MISSED = 0.01
# How much extrapolation may add to the best Bermudan value without a warning.
_MOST_OF_STRIKE, _MOST_OF_PRICE, _NEGLIGIBLE = 0.005, 0.1, 1e-6


def extrapolation_cautions(contract: Contract, count: int, price: float, values: list[float]) -> tuple[Caution, ...]:
    """`price` was extrapolated from Bermudan `values`, the densest of which has `count` dates."""
    put = contract.as_put()
    interval = put.expiry / count
    interest = max(abs(put.rate), abs(put.dividend_yield)) * interval
    # Only a drift away from the exercise region narrows the layer of spots in which timing matters.
    drift = (put.rate - put.dividend_yield) * interval**0.5 / put.volatility
    # The more the spot moves between dates, the more of that interest is lost by not exercising between them.
    missed = interest * min(put.volatility**2 * interval, 1.0)
    if interest > _MOST_INTEREST or drift > _MOST_DRIFT or missed > _MOST_MISSED:
        message = (
            f"exercise dates {interval:.3g} years apart are too sparse for this rate, yield and volatility, "
            "so the extrapolation may be far from the American price; use spectral"
        )
        return (Caution("sparse_dates", message),)
    added = price - max(contract.intrinsic_value, *values)
    # If no schedule beats exercising now, the option may well have no time value at all.
    usual = min(_MOST_OF_STRIKE * put.strike, _MOST_OF_PRICE * price) if max(values) > contract.intrinsic_value else 0.0
    if added > max(usual, _NEGLIGIBLE * put.strike):
        message = (
            f"extrapolation adds {added:.3g} to the best known lower bound and may be off by as much; use spectral"
        )
        return (Caution("large_extrapolation", message),)
    return ()
