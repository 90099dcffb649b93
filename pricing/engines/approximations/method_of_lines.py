"""The method of lines: time in a few backward steps, the spot exactly, and Richardson extrapolation in the steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricing.engines.approximations.lines import lines_put
from pricing.engines.approximations.method import Approximation, SolvedBoundary, unit_put
from pricing.engines.approximations.sequences import extrapolate, extrapolated_edge
from pricing.engines.base import Estimate, Steps
from pricing.engines.degenerate import limit_of
from pricing.engines.settings import choice, count, setting
from pricing.errors import InvalidRequest, UnsupportedContract
from pricing.model.contract import Contract
from pricing.numerics import Array
from pricing.numerics.extrapolation import amplification
from pricing.results import Caution

_MOST_EXTRAPOLATED, _MOST_DIFFERENCED = 15, 12
# How far the last point may move the extrapolation, as a share of the strike, without a warning and at all.
_SETTLED, _DIVERGED = 5e-4, 1e-2
_AMONG_EDGES = "lies among the critical prices of the values extrapolated"


@dataclass(frozen=True)
class MethodOfLines(Approximation):
    name = "method_of_lines"
    summary = (
        "Solves a few backward time steps exactly in the spot, then extrapolates in their number. Good to about a "
        "cent on strike 100, but less steady just short of the boundary."
    )
    reference = "Carr and Faguet (1996); Carr (1998)"
    negative_rates = True

    points: int = setting(
        None,
        f"The number of time steps: up to {_MOST_EXTRAPOLATED} when extrapolating. 'modified' takes only 3.",
        count(1, 200),
    )
    extrapolation: str = setting(
        "richardson",
        "'richardson' over 1 to `points` steps; 'modified', the authors' tuned three-point rule; or 'none'.",
        choice("richardson", "modified", "none"),
    )

    def __post_init__(self) -> None:
        if self.points is None:
            object.__setattr__(self, "points", 3 if self.extrapolation == "modified" else 6)
        if self.extrapolation == "modified" and self.points != 3:
            raise InvalidRequest("settings.points", "must be 3 with extrapolation 'modified'; remove it")
        if self.extrapolation == "richardson" and self.points > _MOST_EXTRAPOLATED:
            message = (
                f"must be at most {_MOST_EXTRAPOLATED} with extrapolation 'richardson': {self.points} points would "
                f"multiply rounding error by {amplification(self._counts):.0e}; ask for fewer, or for 'none'"
            )
            raise InvalidRequest("settings.points", message)

    def check(self, contract: Contract) -> None:
        longest_step = contract.expiry / self._counts[0]
        if contract.as_put().dividend_yield * longest_step < -0.5 and not limit_of(contract):
            field = "dividend_yield" if contract.type == "put" else "rate"
            raise UnsupportedContract(field, f"is too negative for a backward step of {longest_step:.4g} years")

    def solve_put(self, expiry: float, r: float, q: float, sigma: float) -> Array:
        _, edges = zip(*(lines_put(0.0, steps, expiry, r, q, sigma) for steps in self._counts), strict=True)
        return np.array([extrapolated_edge(edges)])

    def price(self, contract: Contract, boundary: SolvedBoundary) -> Estimate:
        strike, x, _ = unit_put(contract)
        if x <= boundary.solution[-1]:
            return Estimate(contract.intrinsic_value)
        values, is_among_edges = self._values(contract)
        price = extrapolate(values)
        warnings = self._cautions(values, is_among_edges)
        if self.extrapolation == "modified":
            price += 4 * 0.0002 * max(5 - contract.expiry, 0) * values[1]
        details = {"steps": list(self._counts), "values": [strike * value for value in values]}
        return Estimate(strike * price, details=details, warnings=warnings)

    def bumped_pricer(
        self, contract: Contract, boundary: SolvedBoundary, price: float
    ) -> Callable[[Contract], Estimate]:
        """Each value's gamma jumps at its own critical price, and among those extrapolation magnifies the jumps."""
        if len(self._counts) > _MOST_DIFFERENCED:
            message = f"must be at most {_MOST_DIFFERENCED} for Greeks, which magnify the extrapolation's noise again"
            raise InvalidRequest("settings.points", message)

        def refuse_among_edges(moved: Contract) -> None:
            _, is_among_edges = self._values(moved)
            if is_among_edges:
                message = f"{_AMONG_EDGES}, where Greeks mean nothing; choose extrapolation 'none' or another method"
                raise UnsupportedContract("spot", message)

        def neighbour(moved: Contract) -> Estimate:
            refuse_among_edges(moved)
            return self.price(moved, self.solve(moved))

        refuse_among_edges(contract)
        return neighbour

    def steps_for_greeks(self, contract: Contract) -> Steps:
        """Widened with the rounding that extrapolation amplifies."""
        noise = 1e-15 * amplification(self._counts)
        usual = super().steps_for_greeks(contract)
        return Steps(usual.log_spot * max(1.0, (noise / 1e-13) ** 0.25), max(usual.relative, noise ** (1 / 3)))

    def work(self, contract: Contract) -> float:
        return 5e-5 + sum(1e-5 + 3e-7 * steps**2 + 1e-8 * steps**3 for steps in self._counts)

    @property
    def _counts(self) -> range:
        return range(self.points if self.extrapolation == "none" else 1, self.points + 1)

    def _values(self, contract: Contract) -> tuple[tuple[float, ...], bool]:
        """The value on strike 1 for each number of steps, and whether only some of them exercise at this spot."""
        _, x, terms = unit_put(contract)
        values, edges = zip(*(lines_put(x, steps, *terms) for steps in self._counts), strict=True)
        return values, min(edges) < x < max(edges)

    def _cautions(self, values: tuple[float, ...], is_among_edges: bool) -> tuple[Caution, ...]:
        """Extrapolation assumes values smooth in the step. They are not if only some of them exercise at this spot."""
        move = abs(extrapolate(values) - extrapolate(values[:-1])) if len(values) > 3 else 0.0
        said = f"the last point moves it by {move:.2g} of the strike"
        if move > _DIVERGED:
            raise UnsupportedContract("settings.points", f"the extrapolation diverges here: {said}; ask for fewer")
        if move > _SETTLED:
            return (Caution("unsteady_extrapolation", f"the extrapolation has not settled: {said}"),)
        if is_among_edges:
            return (Caution("unsteady_extrapolation", f"the spot {_AMONG_EDGES}, where the price is less accurate"),)
        return ()
