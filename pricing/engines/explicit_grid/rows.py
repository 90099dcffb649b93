"""The one entry to the compiled code: a loop over the rows of a book. A contract alone is a book of one row.

A row whose figures the grid cannot vouch for is left UNFILLED.
"""

import math

from pricing.engines.columns import (
    CHARM,
    CRITICAL_PRICE,
    DELTA,
    DIVIDEND_RHO,
    DIVIDEND_YIELD_STEP,
    EUROPEAN_PRICE,
    EXERCISE_NOW,
    FILLED,
    GAMMA,
    INTRINSIC_VALUE,
    PRICE,
    RATE_STEP,
    RHO,
    SECOND_CRITICAL_PRICE,
    SPOT_STEP,
    STATUS,
    THETA,
    TIME_STEP,
    TWO_BOUNDARIES,
    VANNA,
    VEGA,
    VOLATILITY,
    VOLATILITY_STEP,
    VOLGA,
    Columns,
)
from pricing.engines.explicit_grid.critical_price import Region, is_in_region, region_today
from pricing.engines.explicit_grid.greeks import Greeks, centre_for, greeks_of, wants
from pricing.engines.explicit_grid.grid import GRIDS_ROWS
from pricing.engines.explicit_grid.implied import implied_volatility
from pricing.engines.explicit_grid.ladder import fill_ladder
from pricing.engines.explicit_grid.price import CRITICAL_PRICE_TOLERANCE, UNSOLVED, Solved, european_price
from pricing.engines.explicit_grid.timeline import TIMELINE_ROWS, Option, Timeline, as_european, lay_out
from pricing.engines.volatility_search import BELOW_BOUND, SEARCHING
from pricing.model.ranges import ROUNDING
from pricing.numerics import Array, Indices
from pricing.numerics.jit import inlined, kernel, subroutine
from pricing.numerics.simd import Memory, from_row, scratch

# What to fill. PRICE_ON_BOUNDARY reads the critical prices that BOUNDARY would write, which a cache may have held.
# For LADDER, `out` has a line for each row, as `fill_ladder` takes it.
BOUNDARY, PRICE_ON_BOUNDARY, PRICE_AND_BOUNDARY, FIRST_ORDER, SECOND_ORDER, IMPLIED_VOLATILITY, LADDER = range(7)
JOB_OF_ORDER = {1: FIRST_ORDER, 2: SECOND_ORDER}
EVERY_FIGURE = -1

# A spot this far inside the exercise region, as a share of itself, is in it whatever the critical price's error.
_SURELY_INSIDE = 0.01
_NOT_COMPUTED = -math.inf


@kernel
def fill_rows(
    columns: Columns,
    rows: Indices,
    events: Array,
    firsts: Indices,
    job: int,
    wanted: int,
    with_steps: bool,
    tolerance: float,
    out: Array,
) -> None:
    """`events` and `firsts` are the `packed` markets. `tolerance` is the worst error as a share of the spot.

    `wanted` has a bit for each figure that will be read.
    """
    is_for_greeks = job in (FIRST_ORDER, SECOND_ORDER)
    wanted = wanted & ~(1 << VANNA | 1 << VOLGA) if job == FIRST_ORDER else wanted
    if not is_for_greeks:
        wanted |= 1 << PRICE
    elif wants(wanted, PRICE):  # Beside Greeks, its lower bound costs little.
        wanted |= 1 << EUROPEAN_PRICE
    timeline_memory, plain_memory, memory = scratch(TIMELINE_ROWS), scratch(TIMELINE_ROWS), scratch(GRIDS_ROWS)
    for row in rows:
        strike, own_events = columns.strike[row], from_row(events, firsts[columns.market[row]])
        option = Option(
            1.0 if columns.is_call[row] else -1.0,
            columns.is_american[row],
            columns.spot[row],
            strike,
            columns.expiry[row],
            columns.rate[row],
            columns.dividend_yield[row],
            columns.volatility[row],
            columns.earliest_exercise[row],
        )
        if job == IMPLIED_VOLATILITY:
            found = implied_volatility(
                own_events, option, columns.price[row] / strike, tolerance, timeline_memory, memory
            )
            if found.status != SEARCHING:
                out[STATUS, row], out[VEGA, row] = found.status, strike * found.vega
                out[VOLATILITY, row] = found.figure * (strike if found.status == BELOW_BOUND else 1.0)
            continue
        timeline = lay_out(own_events, option, timeline_memory)
        if job == LADDER:
            fill_ladder(timeline, option, tolerance, memory, out[row])
            continue
        region = Region(math.nan, math.nan, False)  # Until it is sought.
        if job == PRICE_ON_BOUNDARY:
            region = Region(out[CRITICAL_PRICE, row], out[SECOND_CRITICAL_PRICE, row], True)
        elif not is_for_greeks and wants(wanted, CRITICAL_PRICE):
            region = _region(timeline, option, tolerance, memory)
            if not region.is_settled:
                continue
            out[CRITICAL_PRICE, row], out[SECOND_CRITICAL_PRICE, row] = region.near, region.far
            if job == BOUNDARY:
                out[STATUS, row] = FILLED
                continue
        european = _NOT_COMPUTED
        if wants(wanted, EUROPEAN_PRICE) or not (option.is_american and timeline.total_shift > 0.0):
            # A European's moves need no periods of their own.
            plain = lay_out(own_events, as_european(option), plain_memory) if timeline.of_moves > 0.0 else timeline
            european = strike * european_price(plain, option, tolerance, memory)
        price, exercise_now, centre = _price(
            timeline, option, european, region, is_for_greeks, wanted, tolerance, memory
        )
        if math.isnan(price):
            continue
        out[STATUS, row], out[PRICE, row] = TWO_BOUNDARIES if region.far > 0.0 else FILLED, price
        if not is_for_greeks:
            out[EUROPEAN_PRICE, row], out[EXERCISE_NOW, row] = european, exercise_now
            out[INTRINSIC_VALUE, row] = max(0.0, option.sign * (option.spot - strike))
            continue
        greeks = Greeks(option.sign, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        if not exercise_now and wanted >> DELTA:  # Every figure from DELTA on is a Greek or its step.
            greeks = greeks_of(own_events, timeline, option, centre, wanted, tolerance, memory)
        _write(out, row, greeks, strike, job == SECOND_ORDER, with_steps)


@inlined
def _region(timeline: Timeline, option: Option, tolerance: float, memory: Memory) -> Region:
    """In money."""
    near, far, is_settled = region_today(timeline, CRITICAL_PRICE_TOLERANCE * math.sqrt(tolerance), memory)
    return Region(near * option.strike, far * option.strike, is_settled)


@subroutine
def _price(
    timeline: Timeline,
    option: Option,
    european: float,
    region: Region,
    for_greeks: bool,
    wanted: int,
    tolerance: float,
    memory: Memory,
) -> tuple[float, bool, Solved]:
    """The price within its bounds, whether to exercise now, and the roll-back behind them.

    The price is the payoff in today's region and only there. If not given, that is sought only where it could matter.
    """
    sign, spot, strike = option.sign, option.spot, option.strike
    may_exercise_now = option.is_american and option.earliest_exercise == 0.0
    intrinsic = max(0.0, sign * (spot - strike)) if may_exercise_now else 0.0
    if is_in_region(region, sign, spot, _SURELY_INSIDE) and intrinsic >= european:
        return intrinsic, True, UNSOLVED
    if not (for_greeks or option.is_american):
        return european, False, UNSOLVED
    solved = centre_for(timeline, option, wanted, tolerance, memory)
    if european == _NOT_COMPUTED:
        european = 0.0 if solved.may_be_exercised else max(strike * solved.price, 0.0)
    held = intrinsic if solved.is_exercised else strike * solved.price if solved.may_be_exercised else european
    if math.isnan(solved.price + european):
        return math.nan, False, solved
    price = max(held, european, intrinsic)
    if intrinsic == 0.0 or price - intrinsic > 0.5 * tolerance * spot or european > intrinsic:
        return price, False, solved
    if not region.is_settled:
        if solved.is_exercised and solved.local.second == 0.0:
            return intrinsic, True, solved
        region = _region(timeline, option, tolerance, memory)
        if for_greeks and region.is_settled and not is_in_region(region, sign, spot, 0.0):
            solved = centre_for(timeline, option, wanted, tolerance, memory)  # The bumps need its plan back.
    if is_in_region(region, sign, spot, 0.0):
        return intrinsic, True, solved
    if not region.is_settled or (solved.is_exercised and not is_in_region(region, sign, spot, -_SURELY_INSIDE)):
        return math.nan, False, solved
    return max(price, intrinsic * (1.0 + 4.0 * ROUNDING)), False, solved


@inlined
def _write(out: Array, row: int, greeks: Greeks, strike: float, is_second_order: bool, with_steps: bool) -> None:
    out[DELTA, row], out[GAMMA, row] = greeks.delta, greeks.gamma / strike
    out[VEGA, row], out[THETA, row] = strike * greeks.vega, strike * greeks.theta
    out[RHO, row], out[DIVIDEND_RHO, row] = strike * greeks.rho, strike * greeks.dividend_rho
    if is_second_order:
        out[VANNA, row], out[VOLGA, row], out[CHARM, row] = greeks.vanna, strike * greeks.volga, greeks.charm
    if with_steps:
        out[SPOT_STEP, row], out[VOLATILITY_STEP, row] = strike * greeks.spot_step, greeks.volatility_step
        out[TIME_STEP, row] = greeks.time_step
        out[RATE_STEP, row], out[DIVIDEND_YIELD_STEP, row] = greeks.rate_step, greeks.yield_step
