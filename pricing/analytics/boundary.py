"""One contract's critical prices against time to expiry."""

import math
from collections.abc import Sequence

import numpy as np

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import cache_use
from pricing.engines.base import Engine
from pricing.engines.registry import METHODS, takes, with_alternatives
from pricing.engines.settings import count
from pricing.errors import InvalidRequest, TooMuchWork, UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.perpetual import perpetual_edges
from pricing.model.ranges import checked
from pricing.model.warnings import input_cautions
from pricing.numerics import Array
from pricing.results import Boundary

DEFAULT_POINTS = 50
MOST_POINTS = 10_000


def trace(
    contract: Contract, engine: Engine, times_to_expiry: Sequence[float] | None = None, points: int | None = None
) -> Boundary:
    """The contract's spot is not used."""
    require_boundary(contract, engine)
    if times_to_expiry is not None and points is not None:
        raise InvalidRequest("points", "stands in place of times_to_expiry; give only one of the two")
    points = DEFAULT_POINTS if points is None else count(1, MOST_POINTS).parse("points", points)
    times = None if times_to_expiry is None else checked_times(times_to_expiry, contract.expiry)
    source = BoundarySource(engine, contract)
    try:
        if times is None:
            times = source().times(contract.expiry, points)
        edges = source().at(times)
    except UnsupportedContract as refusal:
        raise with_alternatives(refusal, contract, engine.name) from None
    strike = contract.strike
    is_flat = contract.is_flat and contract.style != "bermudan"
    return Boundary(
        times_to_expiry=times.tolist(),
        critical_prices=_prices(edges.near, strike),
        second_critical_prices=[None] * len(times) if edges.far is None else _prices(edges.far, strike),
        perpetual_critical_price=_prices(np.array(perpetual_edges(contract)), strike)[0] if is_flat else None,
        method=engine.name,
        settings=engine.settings,
        warnings=[*input_cautions(contract), *edges.warnings],
        details=engine.boundary_details(edges.details, strike),
        cache=cache_use(engine, source),
    )


def require_boundary(contract: Contract, engine: Engine) -> None:
    if contract.style == "european":
        raise UnsupportedContract(
            "style", "a European option has no early exercise; use style 'american' or 'bermudan'"
        )
    if not engine.has_boundary:
        able = [name for name, method in METHODS.items() if method.has_boundary and takes(name, contract)]
        raise UnsupportedContract("method", f"{engine.name} yields no boundary; use {', '.join(able)}", methods=able)


def checked_times(given: Sequence[float], expiry: float, field: str = "times_to_expiry") -> Array:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) == 0:
        raise InvalidRequest(field, "must be a list of at least one time in years")
    if len(given) > MOST_POINTS:
        raise TooMuchWork(field, f"has {len(given):,} entries; the limit is {MOST_POINTS:,}")
    times = [checked("time", time, f"{field}.{index}") for index, time in enumerate(given)]
    for index, time in enumerate(times):
        if not 0 <= time <= expiry * (1 + 1e-12):
            raise InvalidRequest(
                f"{field}.{index}", f"must lie from 0 to the expiry, {expiry:.10g} years; got {time:.10g}"
            )
    return np.minimum(times, expiry)


def _prices(edges: Array, strike: float) -> list[float | None]:
    return [edge * strike if 0 < edge * strike < math.inf else None for edge in edges.tolist()]
