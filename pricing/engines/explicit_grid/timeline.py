"""One option's life as tables in raw memory: segments with constant forwards, and periods between dates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricing.model.events import split_variance
from pricing.model.market import Dividend, Market
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.simd import WIDTH, Memory, from_row

# A market is one row of memory for each event: a time, the forwards from then on, the dividend paid at it, and the
# square of the move that follows.
TIME, RATE, YIELD, VOLATILITY, AMOUNT, PROPORTION, IS_ESCROWED, _MOVE = range(8)
# Nothing is paid and nothing moves today, so the first row holds the market's `Past`, and whether it has moves.
_PAST_YEARS, _PAST_VARIANCE, _HAS_MOVES = AMOUNT, PROPORTION, _MOVE

# A segment is one row: its start in v, the discount factors there, and the rates at which they fall with v.
# A move is a segment that takes no time, so nothing is discounted in it.
# A lull, such as a weekend, is the opposite: a few days with so little variance that their flow comes all at once.
START, CASH, STOCK, CASH_DECAY, STOCK_DECAY, SIGMA, IS_MOVE, IS_LULL = range(8)

# A period is four rows. It ends at a date, where X drops by SHIFT and g's coefficients jump.
END, FIRST_SEGMENT, LAST_SEGMENT, MAY_EXERCISE, SHIFT, CASH_BEFORE, STOCK_BEFORE, CASH_AFTER, STOCK_AFTER = range(9)
# The range of x that matters at its start and at its end, before the drop.
LOW_AT_START, HIGH_AT_START, LOW_AT_END, HIGH_AT_END = range(9, 13)
# How it was crossed, for bumped contracts to repeat: the refinements near today, and two `Stage`s on unit variance.
REFINEMENTS, LEAD_SPACING, LEAD_VARIANCE, LEAD_STEPS, SPACING, STEPS = range(13, 19)
PAID = 19
"""All the shifts up to this one."""
_AMOUNT, _PROPORTION = 20, 21
IS_CUT = 22
"""It ends only because a move begins or ends."""
ORIGIN, WORTHLESS = 23, 24
"""On the side where the option is out of the money, in x: today's spot less the shifts so far, and the furthest point
at which exercise could pay from this period on."""
_ROWS_PER_PERIOD = 4

_NO_DIVIDEND = Dividend(0.0, 0.0)

MOST_SEGMENTS, MOST_PERIODS = 2048, 128
"""The tables have a fixed size, so that they fit on the stack."""
TIMELINE_ROWS = MOST_SEGMENTS + 1 + _ROWS_PER_PERIOD * MOST_PERIODS

# The domain on which the resolution has been checked. Beyond it `finite_difference` answers.
LEAST_TOTAL_VOLATILITY, MOST_TOTAL_VOLATILITY = 3e-4, 2.6
MOST_DRIFT = 8.0
"""Carry over the whole life, at the pace of any one segment but a lull, in standard deviations."""
_LULL_VARIANCE, _LONGEST_LULL = 0.2, 5.01 / 365
"""A lull has less than this share of the mean variance for its time, and lasts no more than these years."""
_LEAST_SIGMA, _LEAST_SIGMA_PER_DEVIATION = 1e-5, 1e-4
"""Variance is the clock, so every segment gets enough to show in v, and too little to show in a price."""
MOST_DISCOUNTING = 1.5
"""Any forward rate or yield times the expiry."""
_MOST_ESCROW = 0.5
"""As a share of the discounted strike."""
_LEAST_CARRY = 1e-6
"""So that a long stretch without variance has too much drift, even where rate and yield are equal."""
_LEAST_MOVE_APART, _LEAST_GAP = 0.01**2, 3e-3
"""A move², and the time between a move and another date as a share of the expiry. Less needs too fine a grid. Tuned."""

_split_variance = inlined(split_variance)


class Option(NamedTuple):
    """One row of `Columns`: its rate and yield add to its market's, and its volatility multiplies them."""

    sign: float
    is_american: bool
    spot: float
    strike: float
    expiry: float
    rate: float
    dividend_yield: float
    volatility: float
    earliest_exercise: float


class Timeline(NamedTuple):
    segments: Memory
    periods: Memory
    period_count: int
    sign: float
    variance: float
    """To expiry."""
    cash_today: float
    """The strike less the escrow."""
    total_shift: float
    is_laid_out: bool
    """Otherwise it has too many segments or periods, or too long without variance, and the tables mean nothing."""
    is_in_domain: bool
    of_moves: float
    """The part of the variance that moves take."""
    has_lulls: bool


def packed(markets: Sequence[Market]) -> tuple[Array, Indices]:
    """The markets' events in one table, each market ending in an infinite time, and the row at which each begins."""
    cells: list[float] = []
    firsts = []
    for market in markets:
        firsts.append(len(cells) // WIDTH)
        rates, yields = (dict(zip(*curve, strict=True)) for curve in (market.rates, market.yields))
        volatilities, paid = dict(zip(*market.volatilities, strict=True)), {one.time: one for one in market.dividends}
        rate = dividend_yield = volatility = 0.0
        is_escrowed = float(market.dividend_model == "escrowed")
        moves, today = dict(market.events), len(cells)
        for time in sorted({*rates, *yields, *volatilities, *paid, *moves}):
            rate, dividend_yield = rates.get(time, rate), yields.get(time, dividend_yield)
            volatility, (_, amount, proportion) = volatilities.get(time, volatility), paid.get(time, _NO_DIVIDEND)
            cells += (
                time,
                rate,
                dividend_yield,
                volatility,
                amount,
                proportion,
                is_escrowed,
                moves.get(time, 0.0) ** 2,
            )
        if moves:
            cells[today + _PAST_YEARS], cells[today + _PAST_VARIANCE] = market.past
            cells[today + _HAS_MOVES] = 1.0
        cells += (math.inf,) * WIDTH
    return np.array(cells, np.float64), np.array(firsts, np.int64)


@inlined
def bumped(option: Option, rate: float, dividend_yield: float, share_of_volatility: float) -> Option:
    sign, is_american, spot, strike, expiry, r, q, volatility, earliest = option
    volatility *= 1.0 + share_of_volatility
    return Option(sign, is_american, spot, strike, expiry, r + rate, q + dividend_yield, volatility, earliest)


@inlined
def as_european(option: Option) -> Option:
    sign, _, spot, strike, expiry, r, q, volatility, _ = option
    return Option(sign, False, spot, strike, expiry, r, q, volatility, 0.0)


@inlined
def period_at(timeline: Timeline, index: int) -> Memory:
    return from_row(timeline.periods, _ROWS_PER_PERIOD * index)


@inlined
def start_of(timeline: Timeline, period: Memory) -> float:
    return timeline.segments[int(period[FIRST_SEGMENT]) * WIDTH + START]


@inlined
def discount_factors(segment: Memory, v: float) -> tuple[float, float]:
    """Cash and stock at a time within the segment. Escrow is left out: between dates it changes no flow."""
    elapsed = v - segment[START]
    if elapsed == 0.0:
        return segment[CASH], segment[STOCK]
    return (
        segment[CASH] * math.exp(-segment[CASH_DECAY] * elapsed),
        segment[STOCK] * math.exp(-segment[STOCK_DECAY] * elapsed),
    )


@inlined
def segment_at(timeline: Timeline, period: Memory, v: float) -> int:
    low, high = int(period[FIRST_SEGMENT]), int(period[LAST_SEGMENT])
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (low, middle - 1) if timeline.segments[middle * WIDTH + START] > v else (middle, high)
    return low


@inlined
def years_of(segment: Memory) -> float:
    return (segment[WIDTH + START] - segment[START]) / segment[SIGMA] ** 2


@inlined
def factors_at(timeline: Timeline, period: Memory, v: float) -> tuple[float, float]:
    return discount_factors(from_row(timeline.segments, segment_at(timeline, period, v)), v)


@inlined
def flow_at(timeline: Timeline, period: Memory, v: float) -> tuple[float, float]:
    """f as level + slope·X."""
    segment = from_row(timeline.segments, segment_at(timeline, period, v))
    cash, stock = discount_factors(segment, v)
    return -timeline.sign * cash * segment[CASH_DECAY], timeline.sign * stock * segment[STOCK_DECAY]


@inlined
def _share_out(events: Memory, option: Option) -> tuple[float, float, float]:
    """The variance that moves take, the factor on each move², and the volatility between them as the option's own."""
    of_moves, event = 0.0, from_row(events, 1)
    while events[_HAS_MOVES] > 0.0 and event[TIME] <= option.expiry:
        of_moves, event = of_moves + event[_MOVE], from_row(event, 1)
    if of_moves == 0.0:
        return 0.0, 1.0, option.volatility
    stated = events[VOLATILITY] * option.volatility
    factor, between = _split_variance(stated, option.expiry, of_moves, events[_PAST_YEARS], events[_PAST_VARIANCE])
    return factor * of_moves, factor, math.sqrt(between) / events[VOLATILITY]


@inlined
def _is_apart(event: Memory, option: Option, opened: float) -> bool:
    """Whether the move is a period of its own, and so one convolution. The last period began at the time `opened`.

    That spares an American put its time steps there; other options seldom take any. No bump changes the choice.
    """
    if not (event[_MOVE] >= _LEAST_MOVE_APART and option.is_american and option.sign < 0.0):
        return False
    time, least = event[TIME], _LEAST_GAP * option.expiry
    until_next = min(from_row(event, 1)[TIME], option.expiry) - time
    return not (0.0 < until_next < least or (opened > 0.0 and time - opened < least))


@inlined
def _raised(sigma: float, v: float, years: float) -> float:
    least = _LEAST_SIGMA + _LEAST_SIGMA_PER_DEVIATION * math.sqrt(v)
    if sigma >= least:
        return sigma
    # As rounding will leave it, so that the segment's discounting ends where the next one's begins.
    gained = (v + least * least * years) - v
    return math.sqrt(gained / years) if gained > 0.0 else least


@subroutine
def _mark_lulls(segments: Memory, count: int, mean_variance: float) -> tuple[bool, float]:
    """Whether there are any, and the fastest drift if they had the mean variance for their time."""
    has_lulls, fastest_drift, years, quiet_from = False, 0.0, 0.0, 0
    for k in range(count + 1):
        segment = from_row(segments, k)
        if k < count and segment[SIGMA] ** 2 < _LULL_VARIANCE * mean_variance:
            years += years_of(segment)
            continue
        for j in range(quiet_from, min(k + 1, count)):
            segment, is_lull = from_row(segments, j), j < k and years <= _LONGEST_LULL
            segment[IS_LULL], has_lulls, variance = is_lull, has_lulls or is_lull, segment[SIGMA] ** 2
            carry = abs(segment[CASH_DECAY] - segment[STOCK_DECAY]) * variance + _LEAST_CARRY
            fastest_drift = max(fastest_drift, carry / (mean_variance if is_lull else variance))
        years, quiet_from = 0.0, k + 1
    return has_lulls, fastest_drift


@subroutine
def lay_out(events: Memory, option: Option, memory: Memory) -> Timeline:
    """Fills `TIMELINE_ROWS` of memory, but for the ranges and the record of how each period was crossed."""
    segments, periods = from_row(memory, 0), from_row(memory, MOST_SEGMENTS + 1)
    time, v, cash, stock = 0.0, 0.0, 1.0, 1.0
    event, count, first, fastest_drift, fastest_rate = events, 0, 0, 0.0, 0.0
    of_moves, factor, volatility = _share_out(events, option)
    opened, move, is_next_apart = 0.0, 0.0, False  # `move` is the square of one that comes next, at `time`.
    least_sigma, is_raised = math.inf, False
    for k in range(MOST_SEGMENTS):
        following, is_move, is_apart = from_row(event, 1), move > 0.0, is_next_apart
        end = time if is_move else min(following[TIME], option.expiry)
        if time < option.earliest_exercise < end:
            end = option.earliest_exercise
        r, q = event[RATE] + option.rate, event[YIELD] + option.dividend_yield
        sigma = _raised(event[VOLATILITY] * volatility, v, end - time)
        least_sigma, is_raised = min(least_sigma, sigma), is_raised or sigma != event[VOLATILITY] * volatility
        years_per_variance = 0.0 if is_move else 1.0 / (sigma * sigma)
        segment = from_row(segments, k)
        segment[IS_MOVE], segment[IS_LULL] = is_move, False
        segment[START], segment[CASH], segment[STOCK], segment[SIGMA] = v, cash, stock, sigma
        segment[CASH_DECAY], segment[STOCK_DECAY] = r * years_per_variance, q * years_per_variance
        fastest_drift = max(fastest_drift, (abs(r - q) + _LEAST_CARRY) * years_per_variance)
        fastest_rate = max(fastest_rate, abs(r), abs(q))
        v += factor * move if is_move else sigma * sigma * (end - time)
        cash *= math.exp(-r * (end - time))
        stock *= math.exp(-q * (end - time))
        amount, proportion, move, is_next_apart = 0.0, 0.0, 0.0, False
        if end == following[TIME]:
            event, amount, proportion = following, following[AMOUNT], following[PROPORTION]
            move, is_next_apart = following[_MOVE], _is_apart(following, option, opened)
        is_over = end == option.expiry and move == 0.0
        is_date = amount > 0.0 or proportion > 0.0 or is_over or (end == option.earliest_exercise and not is_move)
        if is_date or is_apart or is_next_apart:
            period = from_row(periods, _ROWS_PER_PERIOD * count)
            period[END], period[FIRST_SEGMENT], period[LAST_SEGMENT] = v, first, k
            period[MAY_EXERCISE] = option.is_american and time >= option.earliest_exercise and not is_apart
            period[IS_CUT] = not is_date
            period[CASH_BEFORE], period[STOCK_BEFORE] = cash, stock
            stock *= 1.0 - proportion
            period[CASH_AFTER], period[STOCK_AFTER] = cash, stock
            period[_AMOUNT], period[_PROPORTION] = cash * (amount / option.strike), proportion
            count, first, opened = count + 1, k + 1, end
        time = end
        if is_over or count == MOST_PERIODS:
            break
    segments[(k + 1) * WIDTH + START], has_lulls = v, False
    if least_sigma * least_sigma * option.expiry < _LULL_VARIANCE * (v - of_moves):
        has_lulls, fastest_drift = _mark_lulls(segments, k + 1, v / option.expiry)
    escrow = 0.0
    for index in range(count - 1, -1, -1):
        period = from_row(periods, _ROWS_PER_PERIOD * index)
        drop = period[_AMOUNT]
        if events[IS_ESCROWED] > 0.0:
            period[CASH_AFTER] -= escrow
            escrow += drop
            period[CASH_BEFORE] -= escrow
            drop = period[_PROPORTION] * escrow
        period[SHIFT] = drop / period[STOCK_AFTER]
    paid = 0.0
    for index in range(count):
        period = from_row(periods, _ROWS_PER_PERIOD * index)
        period[PAID] = paid = paid + period[SHIFT]
    root = math.sqrt(v)
    is_laid_out = time == option.expiry and move == 0.0
    is_in_domain = (
        is_laid_out
        and LEAST_TOTAL_VOLATILITY <= root <= MOST_TOTAL_VOLATILITY
        and fastest_drift * math.sqrt(v - of_moves) <= MOST_DRIFT
        and fastest_rate * option.expiry <= MOST_DISCOUNTING
        and escrow < _MOST_ESCROW * cash
    )
    is_laid_out = is_in_domain if is_raised else is_laid_out
    return Timeline(
        segments, periods, count, option.sign, v, 1.0 - escrow, paid, is_laid_out, is_in_domain, of_moves, has_lulls
    )
