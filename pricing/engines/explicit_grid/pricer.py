"""The explicit grid at work on a book's columns."""

from collections.abc import Collection, Sequence

from pricing.engines import columns as layout
from pricing.engines.columns import ColumnPricer, Columns, Flags, Question
from pricing.engines.explicit_grid import rows as jobs
from pricing.engines.explicit_grid.cost import ColumnOutlines, is_usual, seconds_for
from pricing.engines.explicit_grid.own_events import OwnEvents
from pricing.engines.explicit_grid.price import TOLERANCES
from pricing.engines.explicit_grid.rows import fill_rows
from pricing.engines.explicit_grid.timeline import packed
from pricing.engines.own_curves import MarketsWithOwnCurves, shared_markets
from pricing.model.market import Market
from pricing.numerics import Array, Indices

# The share of the time that leaving out each figure saves, measured on listed contracts.
_PARTS_OF_PRICE = {layout.CRITICAL_PRICE: 0.5, layout.EUROPEAN_PRICE: 0.1}
_PARTS_OF_GREEKS = {layout.PRICE: 0.1, layout.VEGA: 0.25, layout.RHO: 0.2, layout.DIVIDEND_RHO: 0.2}


class GridPricer(ColumnPricer):
    def __init__(self, markets: Sequence[Market], accuracy: str) -> None:
        self._outlines, self._accuracy = ColumnOutlines(markets), accuracy
        self._shared = packed(shared_markets(markets))
        self._own = OwnEvents(markets, *self._shared) if type(markets) is MarketsWithOwnCurves else None
        self._holds_carry = any(market.holds_carry for market in shared_markets(markets))
        self._wanted = jobs.EVERY_FIGURE

    def narrow(self, figures: Collection[str]) -> None:
        names = set(figures)
        if "early_exercise_premium" in names:
            names = names - {"early_exercise_premium"} | {"european_price"}
        if "rho" in names and self._holds_carry:
            names.add("dividend_rho")
        self._wanted = sum(1 << getattr(layout, name.upper()) for name in names)

    def takes(self, columns: Columns, rows: Indices) -> Flags:
        return is_usual(self._outlines.of(columns, rows))

    def seconds(self, columns: Columns, rows: Indices, question: Question) -> Array:
        seconds: Array = seconds_for(self._outlines.of(columns, rows), question, self._accuracy)
        if question.is_implied:
            return seconds
        parts = _PARTS_OF_GREEKS if question.order else _PARTS_OF_PRICE
        return seconds * (1.0 - sum(share for figure, share in parts.items() if not self._wanted >> figure & 1))

    def fill_prices(self, columns: Columns, rows: Indices, out: Array) -> None:
        self._fill(columns, rows, jobs.PRICE_AND_BOUNDARY, False, out)

    def fill_greeks(self, columns: Columns, rows: Indices, out: Array, order: int, with_steps: bool) -> None:
        self._fill(columns, rows, jobs.JOB_OF_ORDER[order], with_steps, out)

    def fill_implied_volatilities(self, columns: Columns, rows: Indices, out: Array) -> None:
        self._fill(columns, rows, jobs.IMPLIED_VOLATILITY, False, out)

    def fill_ladders(self, columns: Columns, rows: Indices, ladders: Array) -> None:
        """`ladders` has a line of negated spots for each row. Those that the grid can vouch for become prices."""
        self._fill(columns, rows, jobs.LADDER, False, ladders)

    def _fill(self, columns: Columns, rows: Indices, job: int, with_steps: bool, out: Array) -> None:
        for part in self._own.parts(columns, rows) if self._own else [(rows, *self._shared)]:
            fill_rows(columns, *part, job, self._wanted, with_steps, TOLERANCES[self._accuracy], out)
