"""A plain trinomial tree on the terms as a user states them: a slow reference that shares no code with `pricing`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np


def tree_price(terms: dict[str, Any], nodes_per_deviation: int = 60) -> float:
    """Curves are (time, level) lists and dividends (time, amount, proportion).

    Good to about 2e-5 of the strike, unless a dividend can take the whole spot.
    """
    sign, strike, expiry = (1 if terms["type"] == "call" else -1), terms["strike"], terms["expiry"]
    style = terms.get("style", "american")
    first_exercise = terms.get("earliest_exercise", 0.0) if style == "american" else math.inf
    exercise_dates = {*terms.get("exercise_times", ()), expiry}
    dividends = {time: (amount, proportion) for time, amount, proportion in terms.get("dividends", ())}
    curves = [terms["rate"], terms.get("dividend_yield", 0.0), terms["volatility"]]
    rates, yields, variances = (_integral(curve, power) for curve, power in zip(curves, (1, 1, 2), strict=True))
    knots = [time for curve in curves if isinstance(curve, list) for time, _ in curve]
    dates = sorted(time for time in {0.0, first_exercise, *exercise_dates, *dividends, *knots} if time <= expiry)

    def escrow(time: float, paid_from: float) -> float:
        if terms.get("dividend_model") != "escrowed":
            return 0.0
        due = [(date, amount) for date, (amount, _) in dividends.items() if paid_from <= date <= expiry]
        return sum(amount * math.exp(rates(time) - rates(date)) for date, amount in due)

    deviation = math.sqrt(variances(expiry))
    h, half = deviation / nodes_per_deviation, round((6 + deviation) * nodes_per_deviation + 60)
    today = (terms["spot"] - escrow(0.0, 0.0)) * np.exp(h * np.arange(-half, half + 1))

    def volatile(time: float) -> np.ndarray:
        """The nodes drift with the forward, so the branches need only match the variance."""
        return today * math.exp(rates(time) - yields(time))

    values = np.zeros_like(today)
    for start, end in reversed(list(pairwise(dates))):
        nodes, escrow_after = volatile(end), escrow(end, math.nextafter(end, math.inf))
        if end in exercise_dates:
            values = np.maximum(values, sign * (nodes + escrow_after - strike))
        if end in dividends:
            (amount, proportion), spots = dividends[end], nodes + escrow(end, end)
            after = np.maximum(spots * (1 - proportion) - amount - escrow_after, 0.0)
            slope = (values[1] - values[0]) / (nodes[1] - nodes[0])
            values = np.interp(after, nodes, values) + slope * np.minimum(after - nodes[0], 0.0)
            if start >= first_exercise:
                values = np.maximum(values, sign * (spots - strike))
        variance = variances(end) - variances(start)
        steps = math.ceil(1.5 * variance / h**2) + 100
        move = variance / steps / h**2
        up, down = move / (1 + math.exp(h)), move / (1 + math.exp(-h))
        rate, carry = rates(end) - rates(start), rates(end) - rates(start) - yields(end) + yields(start)
        escrow_before = escrow(end, end)
        for step in range(1, steps + 1):
            values[1:-1] += up * (values[2:] - values[1:-1]) + down * (values[:-2] - values[1:-1])
            values *= math.exp(-rate / steps)
            if start >= first_exercise:
                cash = escrow_before * math.exp(-rate * step / steps) - strike
                values = np.maximum(values, sign * (nodes * math.exp(-carry * step / steps) + cash))
    return max(values.item(half), sign * (terms["spot"] - strike) if 0.0 in exercise_dates else 0.0)


def _integral(curve: float | Sequence[tuple[float, float]], power: int) -> Any:
    """level^power · time, linear between a curve's points and after the last."""
    points = [(0.0, 0.0), *([(1.0, curve)] if isinstance(curve, int | float) else curve)]
    times, totals = [time for time, _ in points], [level**power * time for time, level in points]
    last_slope = (totals[-1] - totals[-2]) / (times[-1] - times[-2])
    return lambda time: float(np.interp(time, times, totals)) + last_slope * max(time - times[-1], 0.0)
