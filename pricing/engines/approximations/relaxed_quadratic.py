"""The quadratic approximation with the premium's decay kept, scaled by a relaxation constant λ."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pricing.engines.approximations.method import SolvedBoundary, price_with_premium, unit_put
from pricing.engines.approximations.premium import exercise_legs, premium_integral, premium_rule
from pricing.engines.approximations.quadratic_equation import calibrated_relaxation, premiums_on_edge, relaxed_edges
from pricing.engines.base import Engine, Estimate
from pricing.engines.settings import choice, number, setting
from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract, Put
from pricing.model.exercise_boundary import Edges
from pricing.model.ranges import LEAST_TOTAL_VOLATILITY
from pricing.numerics import Array
from pricing.results import Caution

_LEAST_RELAXATION, _MOST_RELAXATION = 1.0, 2.0
_PREMIUMS = ("premium", "integral_premium")


class RelaxedBoundary(SolvedBoundary):
    __slots__ = ("relaxation",)

    def __init__(self, contract: Contract, relaxation: float, warnings: tuple[Caution, ...] = ()) -> None:
        super().__init__(contract, partial(relaxed_edges, relaxation, premium_rule().shares), warnings)
        self.relaxation = relaxation

    def at(self, times_to_expiry: Array) -> Edges:
        edges = super().at(times_to_expiry).near
        premiums = np.array([self._put_premiums(time) for time in times_to_expiry.tolist()])
        if self._contract.type == "call":
            # At its critical price the call is a put whose strike is that price.
            premiums *= np.nan_to_num(edges)[:, None]
        details = {"relaxation": self.relaxation, **dict(zip(_PREMIUMS, premiums.T.tolist(), strict=True))}
        return Edges(edges, details=details, warnings=self.warnings)

    def _put_premiums(self, time: float) -> tuple[float, float]:
        _, _, _, r, q, sigma = self._contract.as_put()
        if sigma * math.sqrt(time) < LEAST_TOTAL_VOLATILITY:
            return 0.0, 0.0
        edges = relaxed_edges(self.relaxation, premium_rule().shares, time, r, q, sigma)
        return premiums_on_edge(edges, *premium_rule(), time, r, q, sigma)


@dataclass(frozen=True)
class RelaxedQuadratic(Engine[RelaxedBoundary]):
    name = "relaxed_quadratic"
    summary = (
        "A quadratic approximation whose boundary is tuned by one constant until it agrees with the premium integral. "
        "Use it for a critical price at any one expiry, and prices good to about a cent on strike 100."
    )
    reference = "Allegretto, Barone-Adesi and Elliott (1994)"
    negative_rates = True
    has_boundary = True

    relaxation: float | str = setting(
        "calibrated",
        "The constant λ: a number; 'fitted', the paper's formulas for a cost of carry of zero, half or all of the "
        "rate; or 'calibrated', so that the premium equals its integral at today's critical price.",
        number(0.5, 4.0, "fitted", "calibrated"),
    )
    premium: str = setting(
        "integral",
        "The premium short of the boundary: 'integral' over the whole boundary, or the rougher 'power' of the spot.",
        choice("integral", "power"),
    )

    def solve(self, contract: Contract) -> RelaxedBoundary:
        put = contract.as_put()
        if self.relaxation == "calibrated":
            return _calibrated_boundary(contract)
        if self.relaxation == "fitted":
            return RelaxedBoundary(contract, _fitted(put, _fitted_yield_share(put)), _fitted_cautions(put))
        return RelaxedBoundary(contract, float(self.relaxation))

    def price(self, contract: Contract, boundary: RelaxedBoundary) -> Estimate:
        terms = unit_put(contract).terms
        log_edge = float(boundary.solution[-1])

        def premium(x: float) -> float:
            if self.premium == "integral":
                return premium_integral(x, boundary.solution, *premium_rule(), *terms)
            cash, stock = exercise_legs(log_edge, *terms)
            return (cash - stock) * math.exp(-max(stock, 0.0) / (cash - stock) * (x - log_edge)) if cash > stock else 0

        price = price_with_premium(contract, log_edge, premium)
        return Estimate(price, details={"relaxation": boundary.relaxation}, warnings=boundary.warnings)

    def bumped_pricer(
        self, contract: Contract, boundary: RelaxedBoundary, price: float
    ) -> Callable[[Contract], Estimate] | None:
        """A bump in the rate or yield leaves the fitted case, so neighbours keep this contract's formula."""
        if self.relaxation != "fitted":
            return None
        share = _fitted_yield_share(contract.as_put())
        return lambda moved: self.price(moved, RelaxedBoundary(moved, _fitted(moved.as_put(), share)))

    def boundary_details(self, details: Mapping[str, Any], strike: float) -> dict[str, Any]:
        return {
            name: [_finite(strike * amount) for amount in value] if name in _PREMIUMS else value
            for name, value in details.items()
        }

    def work(self, contract: Contract) -> float:
        return 1e-3 if self.relaxation == "calibrated" else 2e-4

    def boundary_work(self, contract: Contract, points: int) -> float:
        return self.work(contract) + 3e-4 * points


def _finite(amount: float) -> float | None:
    return amount if math.isfinite(amount) else None


def _calibrated_boundary(contract: Contract) -> RelaxedBoundary:
    terms = unit_put(contract).terms
    relaxation = calibrated_relaxation(_LEAST_RELAXATION, _MOST_RELAXATION, *premium_rule(), *terms)
    boundary = RelaxedBoundary(contract, relaxation)
    premium, integral = premiums_on_edge(boundary.solution, *premium_rule(), *terms)
    # Far from expiry λ hardly matters, so a constant that fails to be a root may still close the gap.
    if not abs(integral - premium) <= 1e-4 * premium + 1e-12:
        message = (
            f"no constant from {_LEAST_RELAXATION:g} to {_MOST_RELAXATION:g} makes the premium equal its integral; "
            f"{relaxation:g} comes nearest, and misses by {abs(integral - premium):.2g} of the strike"
        )
        boundary.warnings = (Caution("not_calibrated", message),)
    return boundary


def _fitted_yield_share(put: Put) -> float:
    for share in (0.0, 0.5, 1.0):
        if abs(put.dividend_yield - share * put.rate) <= 1e-9 * put.rate:
            return share
    message = (
        "'fitted' covers only a put whose yield is zero, half or all of the rate, and a call whose rate is that "
        "share of its yield; choose 'calibrated', which takes any cost of carry"
    )
    raise UnsupportedContract("settings.relaxation", message)


def _fitted(put: Put, yield_share: float) -> float:
    """The paper's formulas in N = 2(r − q)/σ². Its (4.6), for half the rate, is mended to match its Table 3."""
    n = 2 * (1 - yield_share) * put.rate / put.volatility**2
    relaxation = {
        0.0: 1.2952 + n * (0.043338 + n * (-0.0046591 + n * 0.00021452)),
        0.5: 1.2227 + n * (0.12066 + n * (-0.042737 + n * 0.005453)),
        1.0: 1.2495 - 0.0415 * put.volatility,
    }[yield_share]
    if not _LEAST_RELAXATION <= relaxation <= _MOST_RELAXATION:
        message = f"so far outside its range the fitted formula gives the absurd {relaxation:.4g}; choose 'calibrated'"
        raise UnsupportedContract("settings.relaxation", message)
    return relaxation


def _fitted_cautions(put: Put) -> tuple[Caution, ...]:
    if 0.2 <= put.volatility <= 0.4 and 0.04 <= put.rate <= 0.2:
        return ()
    message = (
        "the relaxation constant was fitted for volatilities of 0.2 to 0.4 and rates (for a call, yields) of 0.04 to "
        "0.2; 'calibrated' is safer here"
    )
    return (Caution("outside_fitted_range", message),)
