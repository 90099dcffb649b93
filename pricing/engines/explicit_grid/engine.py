"""The default engine for listed options. What its grids cannot vouch for goes to `finite_difference`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pricing.engines import columns as figures
from pricing.engines.base import Differences, Engine, Estimate, Inversion, Steps
from pricing.engines.columns import ONLY_ROW, UNFILLED, ColumnPricer, Question, blank_figures, one_row
from pricing.engines.explicit_grid import rows as jobs
from pricing.engines.explicit_grid.cost import is_usual, outline_of, seconds_for
from pricing.engines.explicit_grid.price import TOLERANCES
from pricing.engines.explicit_grid.pricer import GridPricer
from pricing.engines.explicit_grid.rows import fill_rows
from pricing.engines.explicit_grid.timeline import packed
from pricing.engines.finite_difference import edges
from pricing.engines.finite_difference.accuracy import ACCURACIES, Accuracy
from pricing.engines.finite_difference.boundary import GridBoundary
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.engines.settings import ACCURACY, setting
from pricing.model.contract import Contract
from pricing.model.market import Dividend, Market
from pricing.numerics import Array

_DIFFERENCES = [getattr(figures, name.upper()) for name in Differences._fields]
# The interpreter's share of one call to the kernels.
_SECONDS_PER_CALL = 3e-5


@dataclass(frozen=True)
class ExplicitGrid(Engine[GridBoundary]):
    name = "explicit_grid"
    summary = (
        "Gaussian convolutions between ex-dates, and fourth-order explicit steps where exercise can pay. The default "
        "for American and European options with dividends or curves; it hands extreme ones to finite_difference."
    )
    reference = "Our own scheme of explicit differences, with the exercise boundary placed between nodes"
    styles = ("american", "european")
    cash_dividends = True
    proportional_dividends = True
    escrowed_dividends = True
    rate_curves = True
    yield_curves = True
    volatility_curves = True
    events = True
    earliest_exercise = True
    negative_rates = True
    two_boundaries = True
    has_boundary = True

    accuracy: str = setting("standard", "Worst error on spot 100: fast 1e-3, standard 1e-4, high 1e-5.", ACCURACY)

    @property
    def _fallback(self) -> FiniteDifference:
        return FiniteDifference(self.accuracy)

    def price(self, contract: Contract, boundary: GridBoundary) -> Estimate:
        out, near, far = blank_figures(1), math.nan, math.nan
        if contract.may_exercise_now:
            near, far = boundary.today(contract.expiry)
        out[figures.CRITICAL_PRICE], out[figures.SECOND_CRITICAL_PRICE] = near * contract.strike, far * contract.strike
        if filled := self._filled(contract, jobs.PRICE_ON_BOUNDARY, out):
            return Estimate(filled[figures.PRICE], filled[figures.EUROPEAN_PRICE])
        return self._fallback.price(contract, boundary)._replace(details={"solved_by": FiniteDifference.name})

    def solve(self, contract: Contract) -> GridBoundary:
        return GridBoundary(contract, ACCURACIES[self.accuracy], self._region_today)

    def differences(self, contract: Contract, boundary: GridBoundary, order: int) -> Differences | None:
        if not (filled := self._filled(contract, jobs.JOB_OF_ORDER[order], blank_figures(1))):
            return None
        found = Differences._make(filled[figure] for figure in _DIFFERENCES)
        if not (found.spot_step > 0 and math.isfinite(found.vega + found.rho + found.dividend_rho)):
            return None
        return found if order == 2 else found._replace(vanna=math.nan, volga=math.nan, charm=math.nan)

    def implied_volatility(self, contract: Contract, price: float) -> Inversion | None:
        filled = contract.expiry > 0 and self._filled(contract, jobs.IMPLIED_VOLATILITY, blank_figures(1), price)
        if not filled:
            return None
        return Inversion(int(filled[figures.STATUS]), filled[figures.VOLATILITY], filled[figures.VEGA])

    def in_columns(self, markets: Sequence[Market]) -> ColumnPricer:
        return GridPricer(markets, self.accuracy)

    def bumped_pricer(self, contract: Contract, boundary: GridBoundary, price: float) -> Callable[[Contract], Estimate]:
        """For a user's own steps: this engine's price, plus the changes that `finite_difference` finds."""
        return self._fallback.bumped_pricer(contract, boundary, price)

    def steps_for_greeks(self, contract: Contract) -> Steps:
        return self._fallback.steps_for_greeks(contract)

    def boundary_details(self, details: Mapping[str, Any], strike: float) -> dict[str, Any]:
        return self._fallback.boundary_details(details, strike)

    def work(self, contract: Contract) -> float:
        return self._work(contract, Question()) or self._fallback.work(contract)

    def greeks_work(self, contract: Contract, order: int) -> float | None:
        return self._work(contract, Question(order=order))

    def implied_volatility_work(self, contract: Contract) -> float | None:
        return self._work(contract, Question(is_implied=True))

    def boundary_work(self, contract: Contract, points: int) -> float:
        each = self._work(contract, Question())
        if each is None:
            return self._fallback.boundary_work(contract, points)
        # The moment before a call's ex-date is left to `finite_difference`.
        before_ex_dates = self._fallback.work(contract) / 3 * len(contract.dividends) * (contract.type == "call")
        return (1 + points + 2 * len(contract.dividends)) * each + before_ex_dates

    def _work(self, contract: Contract, question: Question) -> float | None:
        outline = outline_of(contract)
        return _SECONDS_PER_CALL + seconds_for(outline, question, self.accuracy) if is_usual(outline) else None

    def _filled(self, contract: Contract, job: int, out: Array, price: float = math.nan) -> list[float] | None:
        """The figures of the contract as a book's only row, or None if it was left unfilled."""
        columns, markets = one_row(contract, price)
        fill_rows(columns, ONLY_ROW, *packed(markets), job, jobs.EVERY_FIGURE, True, TOLERANCES[self.accuracy], out)
        filled = out.ravel().tolist()
        return None if filled[figures.STATUS] == UNFILLED else filled

    def _region_today(self, contract: Contract, accuracy: Accuracy, dividend: Dividend | None) -> edges.Region:
        if dividend is None and (filled := self._filled(contract, jobs.BOUNDARY, blank_figures(1))):
            return edges.Region(filled[figures.CRITICAL_PRICE], filled[figures.SECOND_CRITICAL_PRICE])
        return edges.region_today(contract, accuracy, dividend)
