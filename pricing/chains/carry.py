"""The spot and the yields at which a chain is priced: one shared curve, and a parallel shift for each expiry.

Options on futures have an underlying for each expiry instead, whose yield is the rate.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.model.market import Market
from pricing.model.market_validation import LARGEST_FORWARD
from pricing.model.ranges import RANGES
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array

# A little inside the accepted range, so that rounding never takes a fitted market out of it.
MOST_YIELD = RANGES["yield_point"].high - 1e-6
# The curve's shape matters only to early exercise, since the shifts make each forward exact. So it follows the
# accumulated yield only this closely, and noise between near expiries does not pass for a reason to exercise.
_SHAPE_TOLERANCE = 2e-4
# Each piece is one more date on every grid.
_MOST_PIECES = 8
# A surface has one curve and no shifts. It follows a forward to this share of its standard error, but no finer than
# this share of the spot, in up to so many pieces.
_ERROR_SHARE, _FINEST_TOLERANCE, _MOST_SURFACE_PIECES = 0.5, 1.5e-5, 40
# Leaves room for an expiry's shift.
_MOST_FORWARD_YIELD = LARGEST_FORWARD["dividend_yield"] - RANGES["yield_point"].high


class Carry(NamedTuple):
    spot: float
    market: Market
    """With unit volatility, and not cut at any expiry."""
    expiries: Array
    shifts: Array
    futures: Array | None = None
    """Each expiry's own underlying, which then stands in place of `spot`."""

    @property
    def spots(self) -> Array:
        """The underlying of each expiry."""
        return np.full(len(self.expiries), self.spot) if self.futures is None else self.futures

    def after(self, elapsed: float) -> "Carry":
        """`elapsed` years on, with the underlying where it is."""
        return self._replace(market=self.market.after(elapsed), expiries=self.expiries - elapsed)

    def accumulated(self) -> Array:
        """The yield's integral to each expiry."""
        return _integrals(self.market.yields, self.expiries) + self.shifts * self.expiries

    def yields(self, index: int) -> TermStructure:
        return self.market.yields.shifted(self.shifts.item(index)).until(self.expiries.item(index))

    def forwards(self) -> Array:
        return np.array([self._forward(index) for index in range(len(self.expiries))])

    def with_accumulated(self, spot: float, accumulated: Array) -> "Carry":
        """With these integrals of the yield to each expiry, as far as the range of yields allows."""
        times = self.expiries
        accumulated = np.clip(accumulated, -MOST_YIELD * times, MOST_YIELD * times)
        for shape in (_shape(times[times > 0], accumulated[times > 0]), TermStructure.flat(0.0)):
            gaps = accumulated - _integrals(shape, times)
            shifts = np.divide(gaps, times, out=np.zeros(len(times)), where=times > 0)
            largest_zero_rate = max(abs(shape.average(time)) for time in (*shape.starts, times.item(-1)))
            is_in_range = largest_zero_rate + np.abs(shifts).max() <= MOST_YIELD
            if is_in_range and max(map(abs, shape.forwards)) <= _MOST_FORWARD_YIELD:
                break
        return Carry(spot, self.market._replace(yields=shape), times, shifts)

    def on_one_curve(self, errors: Array) -> "Carry":
        """With no shifts. The curve follows each forward to within a share of its standard error in `errors`."""
        if self.futures is not None or np.isnan(errors).all():
            return self
        is_live = self.expiries > 0
        times, accumulated = self.expiries[is_live], self.accumulated()[is_live]
        tolerances = np.fmax(_ERROR_SHARE * errors[is_live], _FINEST_TOLERANCE)
        shape = _shape(times, accumulated, np.fmin(tolerances, _SHAPE_TOLERANCE), _MOST_SURFACE_PIECES)
        # Past the last expiry its average yield goes on.
        pieces = [*zip(*shape, strict=True), (times.item(-1), accumulated.item(-1) / times.item(-1))]
        yields = TermStructure.of_pieces((start, min(max(own, -MOST_YIELD), MOST_YIELD)) for start, own in pieces)
        return self._replace(market=self.market._replace(yields=yields), shifts=np.zeros(len(self.expiries)))

    def _forward(self, index: int) -> float:
        market = self.market._replace(yields=self.yields(index))
        return forward_of(market, self.spots.item(index), self.expiries.item(index))


def forward_of(market: Market, spot: float, expiry: float) -> float:
    market = market.until(expiry)
    escrow = market.escrow()
    forward, then = spot - escrow, 0.0
    for time, amount, proportion in market.dividends:
        forward = forward * math.exp(market.carry(then, time)) * (1 - proportion)
        forward, then = max(forward - (0.0 if escrow else amount), 0.0), time
    return forward * math.exp(market.carry(then, expiry))


def _integrals(curve: TermStructure, times: Array) -> Array:
    return np.array([curve.integral(time) for time in times.tolist()])


def _shape(
    times: Array, accumulated: Array, tolerance: Array | float = _SHAPE_TOLERANCE, most_pieces: int = _MOST_PIECES
) -> TermStructure:
    """Constant forward yields between a few of the expiries: each new knot is the one that is missed by most."""
    times, accumulated = np.append(0.0, times), np.append(0.0, accumulated)
    knots = [0, len(times) - 1]
    while len(knots) <= most_pieces:
        misses = np.abs(accumulated - np.interp(times, times[knots], accumulated[knots]))
        misses[1:] /= tolerance
        if misses.max() <= 1:
            break
        knots = sorted([*knots, int(misses.argmax())])
    forwards = np.diff(accumulated[knots]) / np.diff(times[knots])
    return TermStructure.of_pieces(zip(times[knots[:-1]].tolist(), forwards.tolist(), strict=True))
