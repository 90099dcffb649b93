"""Finds today's edges of the exercise region: a coarse survey, then finer grids closing in on each edge.

The search runs on the grid's nodes: spots less any escrow, after any dividend that is about to be paid. A node's depth
is its logarithm, signed so that it rises into the money.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.mesh import Resolution
from pricing.engines.finite_difference.rollback import Profile, roll_back
from pricing.engines.finite_difference.stages import END, FINE_CUTS, stages_of
from pricing.model import zero_volatility
from pricing.model.contract import Contract
from pricing.model.market import Dividend
from pricing.model.perpetual import perpetual_edges
from pricing.model.perpetual_put import LEAST_FLOW, never_pays
from pricing.model.ranges import ROUNDING
from pricing.numerics import Array

_SURVEY = Resolution(5.0, 200.0, 2, 4.0)
# No edge is sought further than this from the strike in log spot, or a small multiple of it.
_FARTHEST = 16.0
_LEAST_SPOT = 1e-7
# Exercise must earn this share of the strike over a stage for its steps to tell it from holding.
_LEAST_GAIN = 1e-10
# In log spot. An edge from the coarse survey is dropped unless a finer grid finds one this close to it.
_WIDEST_WINDOW = 1.0
_MOST_LEVEL = 5
# The most work on one level of refinement: under a second.
_MOST_NODE_STEPS = 200_000_000
# On the finest level, an edge that has settled this far is reported even though it misses the tolerance.
_LAST_TOLERANCE = 1e-3
_NO_DIVIDEND = Dividend(0.0, 0.0)


class Region(NamedTuple):
    """The edges on strike 1, NaN where there is none or it did not settle."""

    near: float = math.nan
    far: float = math.nan
    settled: bool = True


class _Crossing(NamedTuple):
    log_spot: float
    is_near: bool
    """Exercise lies on the side away from the strike."""


def region_today(contract: Contract, accuracy: Accuracy, dividend: Dividend | None = None) -> Region:
    """The contract is on strike 1, and its holder may exercise today.

    With `dividend` it is a call about to go ex, and the edges are spots before that. Its time is not read.
    """
    low, high = _bounds(contract, dividend)
    if not low < high:
        return Region()
    search = _Search(contract, accuracy, dividend)
    if search.lost_in_rounding:
        return Region(settled=False)
    near = _edge_below_every_node(contract, dividend)
    for crossing in search.survey(low, high):
        # A coarse survey can see a region that is not there, so a near edge counts only once confirmed.
        if crossing.is_near != math.isnan(near):
            continue
        edge, settled = search.close_in(crossing)
        if not settled:
            return Region(settled=False)
        if not crossing.is_near:
            return Region(near, edge)
        near = edge
        if search.one_sided and not math.isnan(near):
            break
    return Region(near)


def _at_the_money(contract: Contract, dividend: Dividend | None) -> float:
    """The node at which the payoff is zero. A large dividend or escrow puts it at or below zero."""
    _, amount, proportion = dividend or _NO_DIVIDEND
    return 1.0 - proportion - amount - contract.market.escrow()


def _edge_below_every_node(contract: Contract, dividend: Dividend | None) -> float:
    """A call's near edge, if exercise pays even when nothing volatile is left of the spot; otherwise NaN."""
    if contract.type == "put" or _at_the_money(contract, dividend) > _LEAST_SPOT:
        return math.nan
    _, amount, proportion = dividend or _NO_DIVIDEND
    escrow = contract.market.escrow()
    break_even = 1.0 + (zero_volatility.value(contract._replace(spot=escrow)) if escrow else 0.0)
    return break_even if break_even * (1.0 - proportion) <= escrow + amount + _LEAST_SPOT else math.nan


def _flows(contract: Contract) -> tuple[float, float]:
    """Today's rates on what exercise receives and on what it gives up."""
    rate, dividend_yield = contract.market.rates.forwards[0], contract.market.yields.forwards[0]
    return (rate, dividend_yield) if contract.type == "put" else (dividend_yield, rate)


def _bounds(contract: Contract, dividend: Dividend | None) -> tuple[float, float]:
    """The depths between which exercise could pay."""
    at_the_money = _at_the_money(contract, dividend)
    if at_the_money <= 0 and contract.type == "put":
        return 0.0, 0.0
    low = contract.sign * math.log(max(at_the_money, _LEAST_SPOT))
    if dividend or contract.style == "bermudan":
        return low, max(low, 0.0) + _FARTHEST
    # Exercise must earn more than it gives up over the next instant.
    earned, given_up = _flows(contract)
    if never_pays(earned, given_up) and not (low < 0 and given_up < -LEAST_FLOW):
        return 0.0, 0.0
    if earned > 0:
        low = max(low, math.log(given_up / earned)) if given_up > 0 else low
        # Just before an ex-date a put is exercised only at a spot below the interest on the strike.
        return low, low + 2 * _FARTHEST
    return low, math.log(given_up / earned) if earned else 1.5 * _FARTHEST


class _Search:
    """One contract's grids for finding edges."""

    def __init__(self, contract: Contract, accuracy: Accuracy, dividend: Dividend | None) -> None:
        self._contract, self._dividend = contract, dividend
        # Continuous exercise meets the held value tangentially; exercise on a date crosses it.
        self._smooth_pasting = contract.style == "american" and not dividend
        self._diffuses_today = contract.market.volatilities.forwards[0] > 0
        earned, given_up = _flows(contract)
        flow = max(abs(earned) or abs(given_up), 1e-100)
        shortest = 100 * _LEAST_GAIN / flow
        self._stages = stages_of(contract, least_cuts=FINE_CUTS if self._smooth_pasting else 0, shortest=shortest)
        self._survey_stages = stages_of(contract, least_cuts=0, shortest=shortest)
        self.lost_in_rounding = self._smooth_pasting and flow * self._stages[0, END] < _LEAST_GAIN
        # The less exercise earns, the further into the strike's tail the edge lies.
        tail = math.sqrt(-2 * math.log(min(flow * contract.expiry, 1.0))) if self._smooth_pasting else 3.5
        self._accuracy = accuracy._replace(reach=max(accuracy.reach - 0.5, tail + 1.5))
        self._uncertainty = 0.0
        self.one_sided = min(contract.market.yields.forwards) >= 0

    def survey(self, low: float, high: float) -> list[_Crossing]:
        """Rough crossings, from the strike outwards."""
        sign = self._contract.sign
        centre, half_width = sign * (low + high) / 2, (high - low) / 2
        profile = roll_back(self._contract, self._survey_stages, centre, half_width, _SURVEY)
        self._uncertainty = profile.spacing
        margin = 2 * profile.spacing
        crossings = self._crossings(profile, centre, half_width + margin)
        if crossings or self.one_sided:
            return crossings
        # A band can hide between nodes, where holding is worth least over exercise.
        depths, gaps = sign * np.log(profile.nodes), self._gaps(profile)
        inside = np.flatnonzero((depths > low - margin) & (depths < high + margin))
        best = inside[np.argmin(gaps[inside])]
        if best == inside[0] or gaps[best] >= gaps[best - 1] * (1 - 1e-6):
            return []
        centre = sign * depths[best]
        profile = self._solve(centre, margin, self._accuracy.level(1))
        self._uncertainty = profile.spacing
        return self._crossings(profile, centre, margin)

    def close_in(self, crossing: _Crossing) -> tuple[float, bool]:
        """The edge, or NaN if finer grids do not have it, and whether that is settled."""
        centre, half_width, before = crossing.log_spot, 1.5 * self._uncertainty, math.nan
        for level in range(_MOST_LEVEL + 1):
            edge, profile = self._locate(crossing._replace(log_spot=centre), half_width, level)
            if math.isnan(edge):
                if level > 0:
                    return math.nan, True
                continue
            change = edge - before
            is_last = level == _MOST_LEVEL or 4 * profile.node_steps > _MOST_NODE_STEPS
            tolerance = max(self._accuracy.edge_tolerance, _LAST_TOLERANCE if is_last else 0.0)
            # Meshes much coarser than the tolerance agree only by chance.
            if abs(change) <= tolerance and profile.spacing <= 15 * tolerance:
                return self._spot(edge + change / 3, crossing.is_near), True
            if is_last:
                break
            centre, before = edge, edge
            half_width = profile.spacing + 4 * tolerance + (abs(change) if math.isfinite(change) else 0.0)
        return math.nan, False

    def _locate(self, guess: _Crossing, half_width: float, level: int) -> tuple[float, Profile]:
        """The nearest crossing like `guess` on one level, widening the window until it holds one; else NaN."""
        while True:
            profile = self._solve(guess.log_spot, half_width, self._accuracy.level(level))
            crossings = self._crossings(profile, guess.log_spot, half_width + 2 * profile.spacing)
            found = [crossing.log_spot for crossing in crossings if crossing.is_near == guess.is_near]
            if found or half_width > _WIDEST_WINDOW:
                return min(found, key=lambda log_spot: abs(log_spot - guess.log_spot), default=math.nan), profile
            half_width *= 6

    def _spot(self, log_spot: float, is_near: bool) -> float:
        """The whole spot before the dividend, kept within the bounds, which a small error could otherwise pass."""
        sign = self._contract.sign
        low, high = _bounds(self._contract, self._dividend)
        if self._smooth_pasting and self._contract.is_flat:
            # Whatever the expiry, the region holds the perpetual one.
            near, far = (sign * math.log(edge) if edge > 0 else math.nan for edge in perpetual_edges(self._contract))
            low, high = (low, min(high, near)) if is_near else (max(low, far), high)
        _, amount, proportion = self._dividend or _NO_DIVIDEND
        node = math.exp(sign * min(max(sign * log_spot, low), high))
        return (node + self._contract.market.escrow() + amount) / (1.0 - proportion)

    def _solve(self, centre: float, half_width: float, resolution: Resolution) -> Profile:
        return roll_back(self._contract, self._stages, centre, half_width, resolution)

    def _gaps(self, profile: Profile) -> Array:
        """What holding is worth over exercise."""
        gaps = profile.gaps(self._contract.sign)
        if self._smooth_pasting:
            return gaps
        _, amount, proportion = self._dividend or _NO_DIVIDEND
        spots = profile.nodes + profile.escrow
        paid = amount + proportion * (spots + amount) / (1.0 - proportion)
        # On a date a tie, which rounding would break at random, counts as holding.
        return gaps - paid + ROUNDING * (1.0 + spots)

    def _crossings(self, profile: Profile, centre: float, half_width: float) -> list[_Crossing]:
        """Within the window, from the strike outwards."""
        gaps = self._gaps(profile)
        pays = gaps <= 0
        step = -self._contract.sign * profile.spacing
        crossings = []
        for i in np.flatnonzero(pays[2:-2] != pays[3:-1]).tolist()[::-1]:
            is_near = bool(pays[i + 2])
            held, outward = (i + 3, 1) if is_near else (i + 2, -1)
            inner, first, second = (gaps.item(held + k * outward) for k in (-1, 0, 1))
            if not self._smooth_pasting:
                cells = _cells_to_root(inner, first, second)
            elif self._diffuses_today:
                cells = _cells_to_tangent(first, second)
            else:
                cells = _cells_to_zero(first, second)
            log_spot = math.log(profile.nodes[held]) - outward * step * cells
            if abs(log_spot - centre) <= half_width:
                crossings.append(_Crossing(log_spot, is_near))
        return crossings


def _cells_to_tangent(first: float, second: float) -> float:
    """The gap grows like the square of the distance from the edge, so its square root is a straight line."""
    return _cells_to_zero(math.sqrt(first), math.sqrt(max(second, 0.0)))


def _cells_to_zero(first: float, second: float) -> float:
    """From the first held node back to where the line through it and the second meets zero."""
    return min(first / (second - first), 1.5) if second > first else 0.5


def _cells_to_root(inner: float, first: float, second: float) -> float:
    """By the chord, then one Newton step on the parabola through all three gaps."""
    chord = first - inner
    cells = first / chord
    return min(max(cells - 0.5 * (second - 2 * first + inner) * cells * (1 - cells) / chord, 0.0), 1.0)
