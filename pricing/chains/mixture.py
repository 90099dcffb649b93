"""Fits one expiry's smile: the weights of lognormals on fixed centres, by one quadratic programme.

Prices are as `model.lognormals` has them. Each quote is a band. The price is pulled gently towards its middle, and pays
in proportion for lying outside it, so that a stale quote is missed and drags nothing with it. Guide points carry the
smile between sparse strikes and past the last.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from pricing.errors import NotConverged
from pricing.model.lognormals import black, black_vega, lognormal_prices
from pricing.model.surface import Smile
from pricing.numerics import Array, Indices

NEGLIGIBLE = 2e-7
"""A price, as a share of the forward: a hundredth of a cent on 500."""
# Centres lie evenly in asinh(k / scale). In standard deviations at the forward, that scale and their spacing there.
# A lognormal is as wide as its spacing, so this also is the narrowest feature that a smile can have.
_SCALE, _SPACING, _MOST_CENTRES = 1.5, 0.22, 70
# A wing's variance goes on with this share of its slope at the last quotes, and never falls outwards. Lee's moment
# formula allows a slope of 2; the most here leaves room for the density to be smooth.
_WING_DAMPING, _STEEPEST_WING, _WING_SHARE = 0.7, 0.4, 0.3
# A guide point's band, as a share of the volatility: between quotes, and more for each standard deviation beyond them.
_GUIDE_BAND, _GUIDE_BAND_GROWTH = 0.01, 0.02
# What each width of its band costs outside it: for a quote, a guide point, and a bound from another expiry.
_QUOTE_COST, _GUIDE_COST, _BOUND_COST = 10.0, 0.3, 3000.0
# The cost of curvature in the weights over a heavy-tailed density, against 1/2 for a price at the edge of its band.
_SMOOTHING, _TAIL_POWER = 0.3, 2.0
# Each wing's last point, and the sign of k outwards.
_WINGS = ((0, -1.0), (-1, 1.0))
_LEAST_WEIGHT = 1e-11
# A lognormal far inside a strike adds less than this to its price.
_LEAST_ENTRY = 1e-9
_TOLERANCE, _MOST_ITERATIONS = 1e-6, 100


class Bands(NamedTuple):
    k: Array
    low: Array
    high: Array
    aim: Array
    """The price to pull towards. NaN for none, as where nobody bids."""
    cost: Array
    """Of lying outside, as a share of a quote's."""

    def joined(self, other: "Bands") -> "Bands":
        return Bands._make(map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Guide:
    """A rough smile through the mids, with its wings."""

    k: Array
    deviations: Array

    @cached_property
    def at_the_forward(self) -> float:
        return float(np.interp(0.0, self.k, self.deviations))

    def deviation(self, k: Array) -> Array:
        variance = np.interp(k, self.k, self.deviations**2)
        for (end, outwards), slope in zip(_WINGS, self._slopes, strict=True):
            variance += slope * np.maximum(outwards * (k - self.k[end]), 0.0)
        return np.sqrt(variance)

    def extended(self, earlier: "Guide") -> "Guide":
        """Where an earlier one goes further, with its points, raised by the variance between them at the last quote."""
        ends = self.k[[0, -1]]
        gains = np.maximum(self.deviations[[0, -1]] ** 2 - earlier.deviation(ends) ** 2, 0.0)
        k = earlier.k[(earlier.k < ends[0]) | (earlier.k > ends[1])]
        variances = np.maximum(earlier.deviation(k) ** 2 + np.where(k < ends[0], *gains), self.deviation(k) ** 2)
        order = np.argsort(k := np.append(self.k, k))
        return Guide(k[order], np.append(self.deviations, np.sqrt(variances))[order])

    def reach(self) -> Array:
        """The two k at which its prices become negligible, and at least those of the quotes."""
        steps = self.at_the_forward * np.sinh(np.linspace(0.0, 6.0, 90))
        ends = []
        for outwards, quoted in ((-1.0, -self.k[0]), (1.0, self.k[-1])):
            k = outwards * steps[steps < 12.0]
            is_priced = black(k, self.deviation(k)) > NEGLIGIBLE
            ends.append(outwards * max(np.abs(k[is_priced]).max(initial=0.0), quoted, 3 * self.at_the_forward))
        return np.array(ends)

    @cached_property
    def _slopes(self) -> list[float]:
        return [self._slope(*wing) for wing in _WINGS]

    def _slope(self, end: int, outwards: float) -> float:
        """Of the variance, fitted to the outer quotes."""
        is_outer = np.abs(self.k - self.k[end]) <= max(_WING_SHARE * np.ptp(self.k), self.at_the_forward / 2)
        is_outer[[end, end + (-1 if end else 1) * (len(self.k) > 1)]] = True
        k, variance = self.k[is_outer] - self.k[is_outer].mean(), self.deviations[is_outer] ** 2
        slope = outwards * (k @ variance) / (k @ k) if k.any() else 0.0
        return float(np.clip(_WING_DAMPING * slope, 0.0, _STEEPEST_WING))


class Lognormals(NamedTuple):
    centres: Array
    widths: Array

    @classmethod
    def across(cls, guide: Guide) -> "Lognormals":
        scale = _SCALE * guide.at_the_forward
        low, high = np.arcsinh(guide.reach() / scale)
        step = max(_SPACING / _SCALE, (high - low) / _MOST_CENTRES)
        places = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        return cls(scale * np.sinh(places), scale * np.cosh(places) * step)


def fit_smile(time: float, guide: Guide, lognormals: Lognormals, quotes: Bands, caps: Bands | None) -> Smile:
    """`caps` are bounds that other expiries set, which come before any quote."""
    bands = quotes.joined(_guide_points(guide, lognormals, quotes))
    bands = bands._replace(cost=_QUOTE_COST * bands.cost)
    centres, widths = lognormals
    # Far weights are tiny, so the unknowns are the weights over a density of about their size.
    usual = widths * (1 + (centres / guide.at_the_forward) ** 2 / 3) ** -_TAIL_POWER * np.minimum(np.exp(-centres), 1.0)
    usual /= usual.sum()
    weights = usual * _solved(lognormals, usual, bands, caps)
    is_kept = weights * np.maximum(np.exp(centres), 1.0) > _LEAST_WEIGHT
    weights, centres, widths = weights[is_kept] / weights[is_kept].sum(), centres[is_kept], widths[is_kept]
    smile = Smile(
        time, weights, centres - np.log(weights @ np.exp(centres)), widths, guide.k[[0, -1]], guide.k[[0, -1]]
    )
    k = np.linspace(1.5 * lognormals.centres[0], 1.5 * lognormals.centres[-1], 120)
    priced = np.concatenate([k[smile.price(k) > NEGLIGIBLE], guide.k, [0.0]])
    return smile._replace(priced=np.array([priced.min(), priced.max()]))


def _guide_points(guide: Guide, lognormals: Lognormals, quotes: Bands) -> Bands:
    """At each centre that has no quote beside it."""
    k, widths = lognormals
    k = k[np.abs(k[:, None] - quotes.k[~np.isnan(quotes.aim)]).min(axis=1, initial=np.inf) > widths]
    deviation = guide.deviation(k)
    beyond = np.maximum(np.maximum(guide.k[0] - k, k - guide.k[-1]), 0.0) / deviation
    aim = black(k, deviation)
    half = np.maximum(black_vega(k, deviation) * deviation * (_GUIDE_BAND + _GUIDE_BAND_GROWTH * beyond), NEGLIGIBLE)
    return Bands(k, aim - half, aim + half, aim, np.full(len(k), _GUIDE_COST / _QUOTE_COST))


def _solved(lognormals: Lognormals, usual: Array, bands: Bands, caps: Bands | None) -> Array:
    """Each band is a row: price = middle + half its width × (d + above − below), with d from −1 to 1."""
    centres, widths = lognormals
    count, rows, bounds = len(usual), len(bands.k), len(caps.k) if caps else 0
    middle, half = (bands.high + bands.low) / 2, (bands.high - bands.low) / 2
    prices = lognormal_prices(bands.k, centres, widths) * usual / half[:, None]
    size, own = count + 3 * rows + bounds, np.arange(rows)
    moments = np.vstack([usual, usual * np.exp(centres), prices])
    equalities = _matrix(moments, (2 + rows, size), count, np.tile(2 + own, 3), np.repeat([-1.0, -1.0, 1.0], rows))
    pull = np.where(np.isnan(bands.aim), 0.0, np.minimum(bands.cost / _QUOTE_COST * 10, 1.0))
    curvature = np.diff(np.eye(count), 2, axis=0)
    quadratic = _matrix(_SMOOTHING * curvature.T @ curvature, (size, size), count, count + own, pull)
    aims = np.nan_to_num(np.clip((bands.aim - middle) / half, -1.0, 1.0))
    linear = np.concatenate([np.zeros(count), -pull * aims, bands.cost, bands.cost, np.full(bounds, _BOUND_COST)])
    lowest, highest = np.zeros(size), np.full(size, np.inf)
    lowest[count : count + rows], highest[count : count + rows] = -1.0, 1.0
    inequalities: tuple = (None, None, None)
    if caps:
        scale = caps.high - caps.low
        capped = lognormal_prices(caps.k, centres, widths) * usual / scale[:, None]
        slackened = _matrix(capped, (bounds, size), size - bounds, np.arange(bounds), np.full(bounds, -1.0))
        inequalities = slackened, None, caps.high / scale
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = _TOLERANCE
    solver.settings.eps_duality_gap_abs, solver.settings.max_iter = 1e-3, _MOST_ITERATIONS
    totals = np.concatenate([[1.0, 1.0], middle / half])
    solver.setup(quadratic, linear, equalities, totals, *inequalities, lowest, highest)
    if (status := solver.solve()) != piqp.PIQP_SOLVED:
        message = f"the fit of a smile stopped ({status.name}); check the quotes, or leave smile as quotes"
        raise NotConverged("smile", message)
    return np.maximum(solver.result.x[:count], 0.0)


def _matrix(corner: Array, shape: tuple[int, int], first: int, places: Indices, values: Array) -> sparse.csc_matrix:
    """A dense `corner`; then, in each column from `first` on, one of `values` in its row of `places`.

    SciPy's own stacking would take longer than the solver.
    """
    is_kept = np.abs(corner.T) > _LEAST_ENTRY
    counts = np.zeros(shape[1] + 1, np.int64)
    counts[1 : 1 + len(is_kept)], counts[1 + first : 1 + first + len(places)] = is_kept.sum(axis=1), 1
    entries = np.append(corner.T[is_kept], values), np.append(np.nonzero(is_kept)[1], places)
    return sparse.csc_matrix((*entries, counts.cumsum()), shape)
