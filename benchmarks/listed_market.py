"""Made-up listed options: rate curves, borrow costs and quarterly dividends, on a spot of 100."""

import math
from typing import Any

import numpy as np

SPOT = 100.0
EXPIRY_DAYS = (1, 2, 3, 7, 10, 14, 21, 28, 35, 49, 63, 91, 119, 147, 182, 273, 364, 546, 728, 910)
_CURVE_DAYS = (30, 91, 182, 365, 730, 1095)
# Each kind of underlying: its share, and its ranges of volatility, yield or borrow cost, and quarterly dividend.
_KINDS = {
    "index fund": (0.30, (0.10, 0.30), (-0.006, 0.003), (0.25, 0.5)),
    "income": (0.28, (0.15, 0.40), (-0.003, 0.010), (0.75, 2.25)),
    "growth": (0.22, (0.25, 0.60), (-0.003, 0.005), (0.05, 0.2)),
    "no dividend": (0.12, (0.35, 1.00), (0.0, 0.010), (0.0, 0.0)),
    "hard to borrow": (0.08, (0.50, 1.20), (0.05, 0.40), (0.02, 0.75)),
}


class Underlying:
    """One market, as request fields. Every time but an event's is a whole number of days, as QuantLib needs."""

    def __init__(self, rng: np.random.Generator, with_term_structures: bool = False) -> None:
        kind = rng.choice(list(_KINDS), p=[share for share, *_ in _KINDS.values()])
        _, self._volatilities, yields, amounts = _KINDS[kind]
        short_rate, slope = rng.uniform(0.005, 0.055), rng.uniform(-0.012, 0.015)
        zeros = [short_rate + slope * (1 - math.exp(-days / 365)) + rng.normal(0, 1.5e-4) for days in _CURVE_DAYS]
        amount, borrow, first = round(rng.uniform(*amounts), 3), round(rng.uniform(*yields), 4), rng.integers(1, 92)
        ex_days = range(first, EXPIRY_DAYS[-1] + 1, 91) if amount else ()
        self.fields: dict[str, Any] = {
            "spot": SPOT,
            "rate": [
                {"time": days / 365, "rate": round(zero, 5)} for days, zero in zip(_CURVE_DAYS, zeros, strict=True)
            ],
            "dividend_yield": borrow,
            "dividends": [{"time": days / 365, "amount": amount} for days in ex_days],
        }
        self._earnings_day = int(rng.integers(2, 90)) if with_term_structures else None
        if with_term_structures:
            decay = ((30, 1.0), (182, 0.7), (730, 0.5))
            self.fields["dividend_yield"] = [{"time": days / 365, "rate": borrow * share} for days, share in decay]
            for dividend in self.fields["dividends"]:
                share = min(dividend["time"] / 2, 1.0)
                dividend.update(amount=amount * (1 - share), proportion=share * amount / SPOT)

    def add_earnings(self, rng: np.random.Generator) -> None:
        """Quarterly, each with the variance of 3 to 20 days at the least volatility of its kind."""
        first, move = int(rng.integers(1, 92)), round(self._volatilities[0] * math.sqrt(rng.uniform(3, 20) / 365), 3)
        days = range(first, EXPIRY_DAYS[-1] + 1, 91)
        self.fields["events"] = [{"time": (day - 0.3) / 365, "move": move} for day in days]

    def option(self, rng: np.random.Generator) -> dict[str, Any]:
        """A put or call struck within two and a half standard deviations of the spot."""
        expiry, volatility = int(rng.choice(EXPIRY_DAYS)) / 365, round(rng.uniform(*self._volatilities), 6)
        strike = SPOT * math.exp(np.clip(rng.normal(0, 1.1), -2.5, 2.5) * min(volatility * math.sqrt(expiry), 0.6))
        stated: Any = volatility if self._earnings_day is None else _with_earnings(volatility, self._earnings_day)
        return {
            "type": ("put", "call")[rng.integers(2)],
            "strike": round(strike, 4),
            "expiry": expiry,
            "volatility": stated,
        }


def _with_earnings(volatility: float, day: int) -> list[dict[str, float]]:
    """One day holds the variance of twenty, and the volatility then eases."""
    points, variance, before = [], 0.0, 0
    for days, level in ((day - 1, 1.0), (day, 20.0), (182, 1.0), (910, 0.8)):
        variance, before = variance + level * volatility**2 * (days - before), days
        points.append({"time": days / 365, "volatility": math.sqrt(variance / days)})
    return points


def daily_volatilities(volatility: float, days: int, weekday: int = 0, weekend: float = 0.0) -> list[dict[str, float]]:
    """A point for each day, the first being `weekday` (Monday is 0). `weekend` is a share of a weekday's variance."""
    weights = np.where((np.arange(days) + weekday) % 7 < 5, 1.0, weekend) * 7 / (5 + 2 * weekend)
    totals = enumerate(np.cumsum(weights).tolist(), 1)
    return [{"time": day / 365, "volatility": volatility * math.sqrt(total / day)} for day, total in totals]


def listed_contracts(count: int, seed: int, with_term_structures: bool = False) -> list[dict[str, Any]]:
    """Each on an underlying of its own."""
    rng = np.random.default_rng(seed)
    underlyings = (Underlying(rng, with_term_structures) for _ in range(count))
    return [underlying.fields | underlying.option(rng) for underlying in underlyings]
