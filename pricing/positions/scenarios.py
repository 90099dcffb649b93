"""Profit and loss in each scenario, the margin's own moves and tonight's choices, a chunk of options at a time."""

import threading
from datetime import timedelta

import numpy as np

from pricing.batch.surfaces import SurfaceView
from pricing.dates.clock import Clock
from pricing.dates.exchange import NEW_YORK
from pricing.engines.columns import Columns
from pricing.errors import NotConverged
from pricing.model.surface import Surface
from pricing.numerics import Array, Indices
from pricing.positions import margin
from pricing.positions.position import Position
from pricing.positions.request import Scenarios
from pricing.positions.tonight import Night, nights
from pricing.positions.valuation import Valued

_NOT_REPRICED = NotConverged("scenarios", "this contract cannot be priced in every scenario; narrow them")
_STILL = np.zeros(1)


class ScenarioRun:
    """The sums by underlying, which threads add to. No position's own scenarios are kept."""

    def __init__(
        self, positions: list[Position], scenarios: Scenarios, underlying_of: Indices, margin_moves: Array
    ) -> None:
        self._positions, self._scenarios, self._underlying_of = positions, scenarios, underlying_of
        self.margin_moves, self.margin_pnl = margin_moves, np.zeros_like(margin_moves)
        self.pnl, self.least_margins = (
            np.zeros((len(margin_moves), *self._scenarios.shape)),
            np.zeros(len(margin_moves)),
        )
        self.nights: dict[int, Night] = {}
        self._lock = threading.Lock()

    def add(self, book: Valued, rows: Indices, clock: Clock, surface: Surface | None) -> int:
        """With a `surface`, each volatility slides along it as the spot moves."""
        scenarios, repricer, places = self._scenarios, book.repricer, book.places[rows]
        moves, shifts, owners = np.array(scenarios.spot), np.array(scenarios.volatility), self._underlying_of[places]
        today, added = book.figures["price"][rows], shifts
        if surface:
            added = shifts[:, None, None] + _slides(SurfaceView.of(surface, clock), repricer.columns, rows, moves)
        values = np.stack([repricer.values(rows, moves, added, _elapsed(clock, days)) for days in scenarios.days])
        gains = values.transpose(2, 0, 1, 3) - today[:, None, None, None]
        gains[:, (np.array(scenarios.days) == 0)[:, None, None] & (shifts == 0)[:, None] & (moves == 0)] = 0.0
        margin_gains = repricer.values(rows, self.margin_moves[owners], _STILL, 0.0)[0] - today[:, None]
        is_sound = np.isfinite(gains).all(axis=(1, 2, 3)) & np.isfinite(margin_gains).all(axis=1)
        for place in places[~is_sound].tolist():
            self._positions[place].refuse(_NOT_REPRICED)
        size = np.array([self._positions[place].size for place in places.tolist()])
        found = {book.places.item(row): night for row, night in nights(repricer, rows, clock)}
        with self._lock:
            self.nights |= found
            for owner in np.unique(owners[is_sound]).tolist():
                own = is_sound & (owners == owner)
                self.pnl[owner] += np.tensordot(size[own], gains[own], 1)
                self.margin_pnl[owner] += size[own] @ margin_gains[own]
                self.least_margins[owner] += margin.least_margin(size[own], today[own]).sum()
        return len(rows) * len(scenarios.days) * len(shifts)


def _slides(view: SurfaceView, columns: Columns, rows: Indices, moves: Array) -> Array:
    """By row and move: the surface's volatility where today's moneyness is the option's then, less its own."""
    strikes = columns.strike[rows, None] / np.append(1.0, 1 + moves)
    volatilities = view.read(strikes.ravel(), np.repeat(columns.expiry[rows], strikes.shape[1]))[0]
    volatilities = volatilities.reshape(strikes.shape)
    return volatilities[:, 1:] - volatilities[:, :1]


def _elapsed(clock: Clock, days: float) -> float:
    """On an exchange's clock a day ends at the same hour, though clocks change meanwhile."""
    if not (days and clock.calendar and clock.valuation_date):
        return days / clock.days_per_year
    return clock.years(clock.now().astimezone(NEW_YORK.zone) + timedelta(days), "scenarios.days")
