"""Implied volatility where the price may fall as volatility rises.

A dividend that can take the whole spot caps a put's gain, so the put is no longer convex in the spot.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pricing.errors import PriceOutOfBounds, VolatilityNotUnique
from pricing.model.contract import Contract
from pricing.model.ranges import RANGES

_VOLATILITIES = np.concatenate([[0.0], np.geomspace(0.02, RANGES["volatility"].high, 28)])
# The prices that a scan takes: its samples, and the searches for the peak and trough if the price falls anywhere.
PRICES_PER_SCAN = len(_VOLATILITIES) + 15
# The grid's error, as a share of the strike.
_NOISE = 2e-6


def may_fall(contract: Contract) -> bool:
    if not contract.dividends:
        return False
    paid = sum(amount for _, amount, _ in contract.dividends)
    return contract.type == "put" and paid * max(contract.strike, contract.spot) > 0.2 * contract.spot**2


def scanned(price_at: Callable[[float], float], quote: float, strike: float) -> float | None:
    """The one volatility that fits, or a refusal. None if the price only rises, so the usual search applies."""
    from scipy import optimize

    prices = {sigma: price_at(sigma) for sigma in _VOLATILITIES.tolist()}
    sampled = np.array(list(prices.values()))
    if (np.maximum.accumulate(sampled) - sampled).max() <= _NOISE * strike:
        return None
    for sign in (1.0, -1.0):
        index = int(np.argmin(sign * sampled))
        around = _VOLATILITIES[max(index - 1, 0)], _VOLATILITIES[min(index + 1, len(sampled) - 1)]
        extreme = optimize.minimize_scalar(
            lambda sigma, sign=sign: sign * price_at(sigma), bounds=around, options={"xatol": 1e-3}
        )
        prices[float(extreme.x)] = sign * float(extreme.fun)
    sigmas = sorted(prices)
    roots = [
        float(optimize.brentq(lambda sigma: price_at(sigma) - quote, low, high, xtol=1e-8))
        for low, high in pairwise(sigmas)
        if (prices[low] > quote) != (prices[high] > quote)
    ]
    if not roots:
        is_low = quote <= min(prices.values())
        bound = (min if is_low else max)(prices.values())
        if fits := [sigma for sigma in sigmas if abs(prices[sigma] - quote) <= _NOISE * strike]:
            message = f"{quote:.10g} is where the price is flat in volatility, near {fits[-1]:.6g}, so it fixes none"
            raise VolatilityNotUnique("price", message, largest_volatility=fits[-1])
        side = "below" if is_low else "above"
        message = f"{quote:.10g} is {side} {bound:.10g}, which no volatility passes; check the quote"
        raise PriceOutOfBounds("price", message, bound=bound)
    if len(roots) > 1:
        listed = ", ".join(f"{root:.6g}" for root in roots[:4])
        message = (
            f"with dividends this large the price is not monotone, and volatilities {listed} all give {quote:.10g}"
        )
        raise VolatilityNotUnique("price", message, largest_volatility=roots[-1])
    return roots[0]
