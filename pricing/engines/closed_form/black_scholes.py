"""The European closed form."""

from collections.abc import Sequence
from dataclasses import dataclass

from pricing.engines.base import Differences, Engine, Estimate, Inversion
from pricing.engines.closed_form.differences import european_differences
from pricing.engines.closed_form.rows import european_rows, european_volatility_rows
from pricing.engines.columns import CHARM, THETA, VANNA, VEGA, ColumnPricer, Columns, Question
from pricing.engines.event_schedule import EventSchedule
from pricing.engines.one_row import differences_in_columns, inversion_in_columns
from pricing.engines.packed_curves import packed_curves
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.model.market import Market
from pricing.numerics import Array, Indices

_SECONDS_BY_ORDER = (1.5e-7, 5e-7, 6e-7)
_SECONDS_PER_VOLATILITY = 8e-7
# The interpreter's share, for one contract.
_SECONDS_PER_KNOT = 1e-5


class ClosedFormPricer(ColumnPricer):
    """An American row is taken to be one that is never exercised."""

    def __init__(self, markets: Sequence[Market]) -> None:
        self._curves, self._events = packed_curves(markets), EventSchedule(markets)

    def seconds(self, columns: Columns, rows: Indices, question: Question) -> float:
        return _SECONDS_PER_VOLATILITY if question.is_implied else _SECONDS_BY_ORDER[question.order]

    def fill_prices(self, columns: Columns, rows: Indices, out: Array) -> None:
        european_rows(self._curves, columns, rows, out, 0, False)

    def fill_greeks(self, columns: Columns, rows: Indices, out: Array, order: int, with_steps: bool) -> None:
        european_rows(self._curves, columns, rows, out, order, with_steps)
        if self._events:
            # Time uses up only the variance between events, so the volatility to expiry rises as it passes.
            rows, volatility, _, between = self._events.split(columns, rows)
            drift = (volatility * volatility - between) / (2.0 * volatility * columns.expiry[rows])
            out[THETA, rows] += out[VEGA, rows] * drift
            if order == 2:
                out[CHARM, rows] += out[VANNA, rows] * drift

    def fill_implied_volatilities(self, columns: Columns, rows: Indices, out: Array) -> None:
        european_volatility_rows(self._curves, columns, rows, out)


@dataclass(frozen=True)
class BlackScholes(Engine[ExerciseBoundary]):
    name = "black_scholes"
    summary = "The closed form for European options, with a continuous yield."
    reference = "Black and Scholes (1973); Merton (1973)"
    styles = ("european",)
    rate_curves = True
    yield_curves = True
    volatility_curves = True
    events = True
    negative_rates = True
    seconds_per_price = 1e-6

    def price(self, contract: Contract, boundary: object) -> Estimate:
        price = european_put(*contract.as_put())
        return Estimate(price, price)

    def differences(self, contract: Contract, boundary: object, order: int) -> Differences | None:
        if order == 1 and contract.is_flat:  # The same kernel, without the cost of making columns.
            return Differences(*european_differences(contract.type == "call", *contract.as_put()))
        return differences_in_columns(self, contract, order)

    def implied_volatility(self, contract: Contract, price: float) -> Inversion | None:
        return inversion_in_columns(self, contract, price)

    def in_columns(self, markets: Sequence[Market]) -> ClosedFormPricer:
        return ClosedFormPricer(markets)

    def greeks_work(self, contract: Contract, order: int) -> float:
        return _SECONDS_BY_ORDER[2 if order == 2 else 1] + _SECONDS_PER_KNOT * len(contract.market.knots)

    def implied_volatility_work(self, contract: Contract) -> float:
        return _SECONDS_PER_VOLATILITY + _SECONDS_PER_KNOT * len(contract.market.knots)
