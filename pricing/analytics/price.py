"""One contract's price: the engine's estimate, held to the no-arbitrage bounds."""

import math

from pricing.analytics.boundary_cache import BoundarySource
from pricing.engines import degenerate
from pricing.engines.base import Engine, Estimate
from pricing.engines.registry import with_alternatives
from pricing.errors import NotConverged, UnsupportedContract
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.model.no_arbitrage import ceiling, in_region, is_payoff
from pricing.model.ranges import ROUNDING
from pricing.model.warnings import input_cautions
from pricing.results import CacheUse, Caution, Valuation

_FURTHER_REGION = Caution(
    "further_region", "the dividends split the exercise region; the spot is in a part beyond the critical prices shown"
)


def value(
    contract: Contract, engine: Engine, boundary: BoundarySource | None = None, is_volatility_solved: bool = False
) -> Valuation[float]:
    """`engine` comes from `registry.engine_for`, which has checked that it takes the contract."""
    boundary = boundary or BoundarySource(engine, contract)
    try:
        price, european, details, warnings, _ = bounded_price(contract, engine, boundary)
        near, far = edges_today(contract, engine, boundary)
    except UnsupportedContract as refusal:
        raise with_alternatives(refusal, contract, engine.name) from None
    assert european is not None
    intrinsic = contract.intrinsic_value
    doubts = boundary().doubts_today if engine.has_boundary and contract.may_exercise_now else ()
    exercise_now = is_payoff(contract, price)
    if exercise_now and contract.expiry > 0:
        never = details.get("limit") == "never_exercised"
        exercise_now = in_region(contract, near, far) if engine.has_boundary and not doubts else not never
        if contract.dividends and contract.sign * (contract.spot - far) > 0:
            exercise_now, doubts = True, (*doubts, _FURTHER_REGION)
    return Valuation(
        price=price,
        european_price=european,
        early_exercise_premium=price - european,
        intrinsic_value=intrinsic,
        exercise_now=exercise_now,
        critical_price=near if 0 < near < math.inf else None,
        method=engine.name,
        settings=engine.settings,
        warnings=[*input_cautions(contract, is_volatility_solved), *warnings, *doubts],
        details={**details, "second_critical_price": far} if 0 < far < math.inf else dict(details),
        cache=cache_use(engine, boundary),
    )


def cache_use(engine: Engine, boundary: BoundarySource) -> CacheUse | None:
    return CacheUse(boundary.key, boundary.hit) if engine.has_boundary else None


def edges_today(contract: Contract, engine: Engine, boundary: BoundarySource) -> tuple[float, float]:
    """Today's near and far critical price, NaN where there is none."""
    if not (engine.has_boundary and contract.may_exercise_now):
        return math.nan, math.nan
    near, far = boundary().today(contract.expiry)
    return near * contract.strike, far * contract.strike


def fresh_price(contract: Contract, engine: Engine) -> float:
    """The price alone, leaving the cache untouched."""
    return bounded_price(contract, engine, BoundarySource(engine, contract, None)).price


def bounded_price(contract: Contract, engine: Engine, boundary: BoundarySource) -> Estimate:
    if limit := degenerate.limit_of(contract):
        return bounded(contract, engine, degenerate.limit_price(contract, limit))
    estimate = engine.price(contract, boundary_for(contract, engine, boundary))
    tolerance = estimate.payoff_tolerance
    if tolerance and 0 <= estimate.price - contract.intrinsic_value <= tolerance * contract.strike:
        edges = edges_today(contract, engine, boundary)
        estimate = estimate._replace(price=_matching_boundary(contract, estimate.price, *edges))
    return bounded(contract, engine, estimate)


def boundary_for(contract: Contract, engine: Engine, boundary: BoundarySource) -> ExerciseBoundary | None:
    """What the engine is handed: the boundary, fetched only if its prices read one."""
    return boundary() if engine.has_boundary and engine.prices_from_boundary and contract.style != "european" else None


def _matching_boundary(contract: Contract, price: float, near: float, far: float) -> float:
    """Makes a price close to the payoff equal it in today's exercise region, and only there.

    A grid finds the edge on finer meshes than the price, so within a hair of it the two could disagree.
    """
    intrinsic = contract.intrinsic_value
    if in_region(contract, near, far):
        return intrinsic
    is_beside_edge = any(abs(contract.spot / edge - 1) < 0.05 for edge in (near, far))
    return max(price, intrinsic * (1 + 4 * ROUNDING)) if is_beside_edge else price


def bounded(contract: Contract, engine: Engine, estimate: Estimate) -> Estimate:
    """The estimate lifted to the floor, with its European price. One past the ceiling is refused."""
    price, european, details, warnings, _ = estimate
    if contract.style == "european":
        european = max(price, 0.0)
    elif european is None:
        european = european_put(*contract.as_put())
    price, european = float(price), float(european)
    if not (math.isfinite(price) and math.isfinite(european)):
        raise NotConverged("method", f"{engine.name} gave no finite price for this contract; use another method")
    floor = max(european, contract.intrinsic_value) if contract.may_exercise_now else european
    if price < floor - ROUNDING * max(contract.strike, floor):
        details = {**details, "raw_price": price}
        message = f"{engine.name} gave {price:.10g}, below the no-arbitrage floor; the price is that floor"
        warnings = (*warnings, Caution("lifted_to_floor", message))
    elif price > (contract.strike if contract.type == "put" else contract.spot):
        most = ceiling(contract)
        if price > most * (1 + ROUNDING):
            message = f"{engine.name} breaks down here: it gives {price:.6g}, above the no-arbitrage ceiling {most:.6g}"
            raise UnsupportedContract("method", message)
        price = min(price, most)
    return Estimate(max(price, floor), european, details, warnings)
