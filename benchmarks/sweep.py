"""Seeded contracts over the whole accepted range, checked for NaN, exceptions and broken no-arbitrage bounds.

python -m benchmarks.sweep [--contracts 20000] [--seed 0] [--method auto]
"""

import argparse
import math
import random
import sys
import warnings
from collections import Counter
from itertools import pairwise
from typing import Any

import pricing
from pricing.engines.registry import method_named


def _log_uniform(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _draw(rng: random.Random, corners: list[float], usual: tuple[float, float], wide: tuple[float, float]) -> float:
    choice = rng.random()
    return rng.choice(corners) if choice < 0.15 else _log_uniform(rng, *(usual if choice < 0.65 else wide))


def _rate(rng: random.Random) -> float:
    return _draw(rng, [0.0, 0.0, 1.0, 1e-13], (1e-3, 0.15), (1e-7, 1.0)) * (-1 if rng.random() < 0.25 else 1)


def any_contract(rng: random.Random, flat_american: bool = False) -> dict[str, Any]:
    """Each number is at a corner of its range, in its usual range, or anywhere between."""
    expiry = _draw(rng, [0.0, 100.0, 1e-9, 1 / 525600], (0.003, 5.0), (1e-7, 100.0))
    volatility = _draw(rng, [0.0, 10.0, 1e-9, 1e-4], (0.05, 1.0), (1e-5, 10.0))
    strike, rate = _draw(rng, [0.01, 60000.0, 1e-30, 1e30], (1.0, 1000.0), (1e-3, 1e6)), _rate(rng)
    width = rng.choice([0.0, min(volatility * math.sqrt(expiry), 2.0), 0.2, 0.2, 3.0])
    terms: dict[str, Any] = {
        "type": rng.choice(["put", "call"]),
        "spot": strike * math.exp(rng.gauss(0, 1) * width),
        "strike": strike,
        "expiry": expiry,
        "volatility": volatility,
        "rate": rate,
        "dividend_yield": rate if rng.random() < 0.1 else _rate(rng),
    }
    if flat_american:
        return terms
    terms["style"] = rng.choices(["american", "european", "bermudan", "perpetual"], [14, 2, 3, 1])[0]
    if terms["style"] == "perpetual":
        return terms | {"expiry": None}

    def times() -> list[float]:
        return [expiry * rng.choice([rng.random(), rng.random(), 0.0, 1.0, 1e-4]) for _ in range(rng.randint(1, 5))]

    if terms["style"] == "bermudan":
        terms["exercise_times"] = times()
    if terms["style"] == "american" and rng.random() < 0.15:
        terms["earliest_exercise"] = times()[0]
    if rng.random() < 0.3:
        terms |= _dividends(rng, terms["spot"], times())
    for field in ("rate", "dividend_yield"):
        if rng.random() < 0.1:
            level = 0.9 * terms[field]
            terms[field] = [((expiry + 1e-3) * share, level + rng.uniform(-0.03, 0.03)) for share in (0.2, 0.5, 1.1)]
    if rng.random() < 0.25 and expiry:
        terms["volatility"] = _volatility_curve(rng, volatility, sorted({*times(), expiry} - {0.0}))
    return terms


def _dividends(rng: random.Random, spot: float, times: list[float]) -> dict[str, Any]:
    """Cash, proportional or both, from slight to nearly all of the spot, in either model."""
    has_cash, has_proportion = rng.choice([(True, False), (True, False), (False, True), (True, True)])
    model = rng.choice(["spot", "escrowed"])
    # An escrow that passes the spot is refused, which would test nothing.
    largest = 2.0 if model == "spot" else 0.99 / len(times)
    dividends = [
        (
            time,
            spot * _log_uniform(rng, 1e-4, rng.choice([0.05, largest])) if has_cash else 0.0,
            _draw(rng, [0.999, 1e-12], (1e-3, 0.05), (1e-6, 0.9)) / times.count(time) if has_proportion else 0.0,
        )
        for time in times
    ]
    return {"dividends": dividends, "dividend_model": model}


def _volatility_curve(rng: random.Random, level: float, times: list[float]) -> list[tuple[float, float]]:
    """Each stretch is without variance, nearly so, ordinary, or an earnings day's."""
    points, variance = [], 0.0
    for start, end in pairwise([0.0, *times]):
        forward = min(level * rng.choice([0.0, 1e-3, rng.uniform(0.5, 1.5), rng.uniform(0.5, 1.5), 8.0]), 9.99)
        variance += forward**2 * (end - start)
        points.append((end, math.sqrt(variance / end)))
    return points


def broken_bound(terms: dict[str, Any], answer: pricing.Valuation[float]) -> str | None:
    price, european, style = answer.price, answer.european_price, terms.get("style", "american")
    if not (math.isfinite(price) and math.isfinite(european)):
        return "not finite"
    is_put = terms["type"] == "put"
    payoff = (terms["strike"] - terms["spot"]) * (1 if is_put else -1)
    must_wait = bool(terms.get("earliest_exercise"))
    if not price >= european >= 0 or (style in ("american", "perpetual") and not must_wait and price < payoff):
        return "below the floor"
    if must_wait and (answer.exercise_now or answer.critical_price is not None):
        return "exercised before the first exercise date"
    amount, rate = (terms["strike"], terms["rate"]) if is_put else (terms["spot"], terms["dividend_yield"])
    if isinstance(rate, list):
        # A curve's forward rates lie within 0.2 of its zero rates here.
        rate = min(zero for _, zero in rate) - 0.2
    if rate < 0 and style == "perpetual":
        return None
    return (
        "above the ceiling" if price > amount * math.exp(max(-rate, 0) * (terms["expiry"] or 0)) * (1 + 1e-9) else None
    )


def sweep(count: int, seed: int, method: str = "auto") -> tuple[Counter[str], list[str]]:
    """How the contracts ended, and a line for each fault. Every fifth also gets its Greeks and boundary."""
    rng, endings, faults = random.Random(seed), Counter[str](), []
    # Most methods take only flat Americans, so those get mostly that.
    takes_curves = method == "auto" or method_named(method).volatility_curves
    for index in range(count):
        terms = any_contract(rng, flat_american=not takes_curves and index % 4 > 0)
        terms["method"] = method
        step = "price"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                fault = broken_bound(terms, pricing.price(**terms))
                endings["priced"] += 1
                if index % 5 == 1 and not fault:
                    step = "greeks"
                    greeks = pricing.greeks(**terms)
                    fault = (
                        None
                        if math.isfinite(greeks.delta + greeks.gamma + greeks.vega + greeks.theta + greeks.rho)
                        else "not finite"
                    )
                    step = "boundary"
                    pricing.boundary(**terms, points=3)
        except pricing.PricingError as refusal:
            fault = None
            endings[f"{step} refused: {refusal.code}, {refusal.field}"] += 1
        except Exception as error:
            fault = repr(error)
        if fault:
            faults.append(f"{step}: {fault}: {terms}")
    return endings, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", default="auto")
    given = parser.parse_args()
    endings, faults = sweep(given.contracts, given.seed, given.method)
    print(
        *(f"{count:7,} {ending}" for ending, count in endings.most_common()),
        f"{len(faults):7,} faults",
        *faults[:20],
        sep="\n",
    )
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
