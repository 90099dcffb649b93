"""The boundary's expansion near expiry, priced as the value of following it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing.engines.approximations.near_expiry import (
    MOST_TERMS,
    CallSeries,
    PutFormula,
    Regime,
    call_coefficients,
    put_formula,
    regime_of,
)
from pricing.engines.base import Engine, Estimate, Steps
from pricing.engines.degenerate import limit_of
from pricing.engines.policy import pde
from pricing.engines.policy.course import Course, course_of
from pricing.engines.policy.mesh import runs_of
from pricing.engines.policy.rules import rule_of_boundary
from pricing.engines.settings import count, setting
from pricing.errors import UnsupportedContract
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Edges, ExerciseBoundary, mirrored
from pricing.model.perpetual_put import perpetual_edge
from pricing.numerics import Array
from pricing.results import Caution


class SeriesBoundary(ExerciseBoundary):
    __slots__ = ("_contract", "_expansion", "details", "regime", "warnings")

    def __init__(self, contract: Contract, terms: int, regime: Regime) -> None:
        _, _, expiry, r, q, sigma = contract.as_put()
        self._contract = contract
        self.regime = regime
        self._expansion: CallSeries | PutFormula
        self.details: dict[str, Any]
        if regime == "rate_below_yield":
            self._expansion = CallSeries(call_coefficients(q, r, sigma)[:terms])
            self.details = {
                "formula": "series",
                "coefficients": [contract.sign * a for a in self._expansion.coefficients],
            }
            self.warnings = _series_cautions(expiry, r, q, sigma)
        else:
            self._expansion = put_formula(regime, r, q, sigma)
            self.details = {"formula": "logarithmic"}
            self.warnings = _formula_cautions(self._expansion, expiry, r, q, sigma)
            if terms != MOST_TERMS:
                message = "with this rate and yield the boundary is one logarithmic formula, so `terms` has no effect"
                self.warnings += (Caution("setting_unused", message),)

    def at(self, times_to_expiry: Array) -> Edges:
        near = mirrored(self._contract, np.exp(self._expansion.log_edges(times_to_expiry)))
        return Edges(near, details=self.details, warnings=self.warnings)


@dataclass(frozen=True)
class Series(Engine[SeriesBoundary]):
    name = "series"
    summary = (
        "Expands the boundary about expiry, and prices the option as the value of exercising there: a true lower "
        "bound. Use it for critical prices close to expiry, or to see what a simple rule costs."
    )
    reference = "Mallier (2002); Evans, Kuske and Keller (2002)"
    negative_rates = True
    has_boundary = True
    seconds_per_price = 0.03

    terms: int = setting(
        MOST_TERMS,
        "Terms of the series in √time, for a call with rate above yield or a put with yield above rate.",
        count(1, MOST_TERMS, why_not_more="the published series ends there"),
    )

    def check(self, contract: Contract) -> None:
        _, _, expiry, r, q, sigma = contract.as_put()
        if limit_of(contract) or (regime := regime_of(r, q)) == "rate_below_yield":
            return
        formula = put_formula(regime, r, q, sigma)
        if math.log(expiry) > formula.log_limit:
            limit = math.exp(formula.log_limit)
            message = f"is past {limit:.6g} years, where the logarithm in the series formula turns negative"
            raise UnsupportedContract("expiry", message)
        if formula.deepest(expiry) >= 1:
            raise UnsupportedContract("expiry", "is so long that the series formula gives no positive critical price")

    def solve(self, contract: Contract) -> SeriesBoundary:
        put = contract.as_put()
        return SeriesBoundary(contract, self.terms, regime_of(put.rate, put.dividend_yield))

    def price(self, contract: Contract, boundary: SeriesBoundary) -> Estimate:
        course = _course(contract, boundary)
        if course.stops_at_once:
            return Estimate(contract.intrinsic_value, None, boundary.details, boundary.warnings)
        solution = pde.solve_course(course, runs_of(course))
        warnings = boundary.warnings + solution.warnings
        return Estimate(_price(contract, solution.premium), None, boundary.details, warnings)

    def bumped_pricer(
        self, contract: Contract, boundary: SeriesBoundary, price: float
    ) -> Callable[[Contract], Estimate]:
        """Neighbours keep this contract's grid, and its formula, which would jump as the rate passes the yield."""
        held = _course(contract, boundary)
        runs = runs_of(held)
        centre = pde.solve_course(held, runs)

        def neighbour(moved: Contract) -> Estimate:
            course = _course(moved, SeriesBoundary(moved, self.terms, boundary.regime))
            if course.stops_at_once:
                return Estimate(moved.intrinsic_value)
            return Estimate(_price(moved, pde.premium_like(centre, runs, course)))

        return neighbour

    def steps_for_greeks(self, contract: Contract) -> Steps:
        return Steps(2.5 * super().steps_for_greeks(contract).log_spot, 1e-4)

    def boundary_work(self, contract: Contract, points: int) -> float:
        return 3e-3 + 1e-6 * points


def _course(contract: Contract, boundary: SeriesBoundary) -> Course:
    rule, _ = rule_of_boundary(contract, boundary)
    return course_of(contract, rule)


def _price(contract: Contract, premium: float) -> float:
    put = contract.as_put()
    return european_put(*put) + put.strike * premium


def _series_cautions(expiry: float, r: float, q: float, sigma: float) -> tuple[Caution, ...]:
    """The series drops the European option, and is in powers of the drift over the volatility."""
    longest = min((math.log(q) - math.log(r)) / (7 * sigma), sigma / (q - r)) ** 2
    return () if expiry <= longest else _beyond_range(f"the series holds only to about {longest:.3g} years from expiry")


def _formula_cautions(formula: PutFormula, expiry: float, r: float, q: float, sigma: float) -> tuple[Caution, ...]:
    if math.log(expiry) > formula.log_limit - 1:
        turn = math.exp(formula.log_limit - 1)
        return _beyond_range(f"the formula turns back towards the strike {turn:.3g} years from expiry")
    if formula.deepest(expiry) > min(0.2, 1 - perpetual_edge(r, q, sigma)):
        return _beyond_range("the formula holds only while the boundary is close to the strike")
    return ()


def _beyond_range(reason: str) -> tuple[Caution, ...]:
    message = f"{reason}; further out its boundary is not the best one, and its price is only a lower bound"
    return (Caution("outside_valid_range", message),)
