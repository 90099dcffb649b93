"""Many contracts as columns, and what an engine provides to price them so.

A book is `Columns` beside a sequence of shared markets. Answers go to one array `out[FIGURE, row]`, whose figures
are named below. It starts as untouched memory, so a figure that nobody writes costs nothing.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing.model.contract import Contract
from pricing.model.market import Market
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array, Indices

Flags = NDArray[np.bool_]

# The figures of `out`.
(
    STATUS,
    PRICE,
    EUROPEAN_PRICE,
    INTRINSIC_VALUE,
    CRITICAL_PRICE,  # Today's; NaN where there is none.
    SECOND_CRITICAL_PRICE,  # Read only with the status TWO_BOUNDARIES.
    EXERCISE_NOW,  # 0 or 1.
    VOLATILITY,  # To expiry; for a refused quote, the bound that it broke or the largest volatility that fits.
    DELTA,
    GAMMA,
    VEGA,
    THETA,
    RHO,
    DIVIDEND_RHO,
    VANNA,
    VOLGA,
    CHARM,
    SPOT_STEP,
    VOLATILITY_STEP,
    TIME_STEP,
    RATE_STEP,
    DIVIDEND_YIELD_STEP,
    FIGURE_COUNT,
) = range(23)

# The STATUS of a price or of Greeks, which decides the answer's `details`. An implied volatility has one of those in
# `volatility_search`, where SEARCHING is UNFILLED and FOUND is FILLED.
UNFILLED, FILLED, TWO_BOUNDARIES, NEVER_EXERCISED, AT_EXPIRY = range(5)

ZERO_CURVE, UNIT_CURVE = TermStructure.flat(0.0), TermStructure.flat(1.0)
PLAIN_MARKET = Market(ZERO_CURVE, ZERO_CURVE, UNIT_CURVE)
"""The shared market of a row whose columns say all there is to say."""


class Columns(NamedTuple):
    """American and European contracts. Kernels get contiguous read-only arrays, all of one length.

    A row's market is its shared one, which is not cut at any expiry, with `rate` and `dividend_yield` added to the
    forwards and the forward volatilities multiplied by `volatility`. So a plain number is a zero or unit shared curve
    and its column, and a curve is the shared curve plus 0 or times 1. Neither rounds, so a row has exactly the
    numbers of its single contract.
    """

    is_call: Flags
    is_american: Flags
    spot: Array
    strike: Array
    expiry: Array
    rate: Array
    dividend_yield: Array
    volatility: Array
    """For a quoted row it stands in for the multiplier to be found, at some typical level. With events it
    is still the volatility to expiry, events included."""
    price: Array
    """The quote, for implied volatility. NaN in a row that has none."""
    earliest_exercise: Array
    """From 0 to expiry."""
    market: Indices
    """The row's place among the shared markets."""

    def read_only(self) -> "Columns":
        """Numba compiles anew for each mix of writable and read-only arrays, and Arrow's are read-only."""
        views: list[Any] = [
            (own if own.flags.c_contiguous and own.flags.aligned else np.require(own, requirements=["C", "A"])).view()
            for own in self
        ]
        for view in views:
            view.flags.writeable = False
        return Columns(*views)

    def contract(self, row: int, markets: Sequence[Market]) -> Contract:
        shared, expiry = markets[self.market.item(row)], self.expiry.item(row)
        market = shared._replace(
            rates=shared.rates.shifted(self.rate.item(row)),
            yields=shared.yields.shifted(self.dividend_yield.item(row)),
            volatilities=shared.volatilities.scaled(multiplier)
            if (multiplier := self.volatility.item(row))
            else ZERO_CURVE,
        )
        return Contract(
            "call" if self.is_call[row] else "put",
            "american" if self.is_american[row] else "european",
            self.spot.item(row),
            self.strike.item(row),
            expiry,
            market.until(expiry),
            earliest_exercise=self.earliest_exercise.item(row),
        )


def _constant(value: Any) -> Any:
    array = np.array([value])
    array.flags.writeable = False
    return array


_FLAG, _FIRST_MARKET = {flag: _constant(flag) for flag in (False, True)}, _constant(0)
ONLY_ROW = np.zeros(1, np.int64)


def split_market(market: Market) -> tuple[Market, float, float, float]:
    """The shared market, with each flat curve taken out as a row's `rate`, `dividend_yield` or `volatility`."""
    rates, rate = (ZERO_CURVE, market.rates.forwards[0]) if market.rates.is_flat else (market.rates, 0.0)
    yields, paid = (ZERO_CURVE, market.yields.forwards[0]) if market.yields.is_flat else (market.yields, 0.0)
    curve = market.volatilities
    volatilities, volatility = (UNIT_CURVE, curve.forwards[0]) if curve.is_flat else (curve, 1.0)
    return market._replace(rates=rates, yields=yields, volatilities=volatilities), rate, paid, volatility


def one_row(contract: Contract, price: float = math.nan) -> tuple[Columns, tuple[Market]]:
    """An American or European contract as `ONLY_ROW` of a book, so that it can share the book's kernels."""
    market, *levels = split_market(contract.market)
    numbers = np.array([contract.spot, contract.strike, contract.expiry, *levels, price, contract.earliest_exercise])
    numbers.flags.writeable = False
    flags = _FLAG[contract.type == "call"], _FLAG[contract.style == "american"]
    return Columns._make((*flags, *numbers[:, None], _FIRST_MARKET)), (market,)


def blank_figures(rows: int) -> Array:
    """An `out` in which every row is UNFILLED."""
    out = np.empty((FIGURE_COUNT, rows))
    out[STATUS] = UNFILLED
    return out


class Question(NamedTuple):
    """What is asked of a row, for estimates of the work."""

    is_implied: bool = False
    """The implied volatility and vega."""
    order: int = 0
    """Otherwise 0 for a price, and 1 or 2 for a price with Greeks."""


class ColumnPricer(ABC):
    """One configured engine at work on one book. `Engine.in_columns` makes it once, so it may pack the markets.

    It is given only valid rows that have time left and some volatility, and no feature before expiry that the engine
    has not declared. A filled row must be, in every figure, what its single contract gets: held to the no-arbitrage
    bounds, with no details beyond its status, and no warning but those about its inputs. A row whose STATUS is left
    UNFILLED goes down the single-contract path. Several threads fill distinct rows at once.
    """

    takes_never_exercised: ClassVar[bool] = False
    """Otherwise American rows that have no dividend and are never exercised go to the closed form."""

    def takes(self, columns: Columns, rows: Indices) -> Flags | bool:
        """Which of `rows` to send here: none that `Engine.check` refuses. Compiles nothing."""
        return True

    def narrow(self, figures: Collection[str]) -> None:  # noqa: B027
        """From now on only these figures, by the answers' names, are read. The others need not be filled."""

    @abstractmethod
    def seconds(self, columns: Columns, rows: Indices, question: Question) -> Array | float:
        """The expected time on one core of each of `rows`, or one time for all. Compiles nothing."""

    def arranged(self, columns: Columns, rows: Indices, question: Question) -> Indices:
        """`rows` in the order in which they are best cut into chunks."""
        return rows

    @abstractmethod
    def fill_prices(self, columns: Columns, rows: Indices, out: Array) -> None:
        """STATUS, PRICE, EUROPEAN_PRICE, INTRINSIC_VALUE, CRITICAL_PRICE and EXERCISE_NOW."""

    @abstractmethod
    def fill_greeks(self, columns: Columns, rows: Indices, out: Array, order: int, with_steps: bool) -> None:
        """STATUS, PRICE and DELTA to DIVIDEND_RHO; VANNA, VOLGA and CHARM for `order` 2; the five steps if asked.

        Greeks are raw, vega per 1.00 of the volatility to expiry and rho with the yield held. Where the option is
        exercised now they are the payoff's, and all steps are 0. A NaN among them sends the row to the single path.
        """

    @abstractmethod
    def fill_implied_volatilities(self, columns: Columns, rows: Indices, out: Array) -> None:
        """STATUS, VOLATILITY and, where one was found, VEGA. A quote that several may fit is left UNFILLED."""
