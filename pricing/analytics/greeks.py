"""One contract's Greeks, in raw or desk units."""

import math
from collections.abc import Mapping
from typing import Any

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.bumping import beside_edge, central_differences, gap_to_edge, is_resolved
from pricing.analytics.price import value
from pricing.engines.base import Differences, Engine
from pricing.engines.closed_form.black_scholes import BlackScholes
from pricing.engines.settings import choice, number
from pricing.errors import InvalidRequest, NotConverged, field_name, quoted, suggestion
from pricing.model.contract import Contract
from pricing.model.no_arbitrage import is_payoff
from pricing.results import Caution, Greeks, Units, Valuation

GREEKS = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho")
BUMPS = ("spot", "volatility", "time", "rate", "dividend_yield")
UNITS = choice("raw", "desk")
# A price, and a pair for each of five inputs.
PRICES_PER_GREEKS = 11
# A grid's edge can be out by this much in log spot.
_UNRESOLVED_GAP = 1e-3


def sensitivities(
    contract: Contract,
    engine: Engine,
    units: str = "raw",
    bumps: Mapping[str, float] | None = None,
    days_per_year: float = 365.0,
) -> Greeks[float]:
    chosen: Units = UNITS.parse("units", units)
    sizes = _checked_bumps(bumps, contract)
    boundary = BoundarySource(engine, contract)
    valuation = value(contract, engine, boundary)
    differences = _differences(contract, engine, boundary, valuation, sizes)
    delta, gamma, vega, theta, rho, dividend_rho = (
        greek / divisor + 0.0
        for greek, divisor in zip(differences, divisors(chosen == "desk", days_per_year), strict=False)
    )
    for name, greek in zip(GREEKS, (delta, gamma, vega, theta, rho), strict=False):
        if not math.isfinite(greek):
            raise NotConverged("method", f"{engine.name} cannot price the neighbours that {name} needs; use another")
    warnings = valuation.warnings
    if not math.isfinite(dividend_rho):
        warnings.append(Caution("no_dividend_rho", f"{engine.name} takes no other yield, so dividend_rho is null"))
    return Greeks(
        price=valuation.price,
        delta=delta,
        gamma=gamma,
        vega=vega,
        theta=theta,
        rho=rho,
        dividend_rho=dividend_rho if math.isfinite(dividend_rho) else None,
        units=chosen,
        bumps={name: step for name, step in zip(BUMPS, differences[6:], strict=True) if step > 0},
        method=valuation.method,
        settings=valuation.settings,
        warnings=warnings,
        details=valuation.details,
        cache=valuation.cache,
    )


def divisors(is_desk: Any, days_per_year: Any) -> tuple[Any, ...]:
    """What each of `GREEKS` is divided by, for one row or arrays: desks quote per point and per calendar day."""
    point = 1.0 + 99.0 * is_desk
    return 1.0, 1.0, point, 1.0 + (days_per_year - 1.0) * is_desk, point, point


def _differences(
    contract: Contract,
    engine: Engine,
    boundary: BoundarySource,
    valuation: Valuation[float],
    bumps: Mapping[str, float],
) -> Differences:
    # At the strike itself the payoff's central difference is a half.
    slope = contract.sign * (0.5 if contract.spot == contract.strike else float(contract.intrinsic_value > 0))
    of_payoff = Differences(slope, *[0.0] * 10)
    if valuation.exercise_now or contract.expiry == 0:
        return of_payoff
    limit = valuation.details.get("limit")
    if limit == "never_exercised":
        contract, engine = contract.as_european(), BlackScholes()
    own = None if bumps or limit == "zero_volatility" else engine.differences(contract, boundary)
    if own is None:
        general = central_differences(contract, engine, boundary, bumps)
        gap = gap_to_edge(contract, engine, boundary) if contract.style == "american" and not limit else math.inf
        if abs(gap) < _UNRESOLVED_GAP and not is_resolved(contract, general, gap):
            general = beside_edge(contract, engine, gap, bumps) or general
        # An approximation can sit on the payoff outside its own boundary, with no neighbour off it.
        return of_payoff if is_payoff(contract, valuation.price) and math.isnan(sum(general[:5])) else general
    return own._replace(rho=own.rho + own.dividend_rho) if contract.market.holds_carry else own


def _checked_bumps(bumps: Mapping[str, float] | None, contract: Contract) -> dict[str, float]:
    if bumps is None:
        return {}
    if not isinstance(bumps, Mapping):
        raise InvalidRequest("bumps", f"must map any of {', '.join(BUMPS)} to a step; got {quoted(bumps)}")
    sizes = {}
    for name, size in bumps.items():
        if name not in BUMPS:
            raise InvalidRequest(f"bumps.{field_name(name)}", f"is not a bump; {suggestion(name, BUMPS)}")
        if size is not None:
            low, high = (1e-7 * contract.spot, contract.spot / 2) if name == "spot" else (1e-14, 1.0)
            sizes[name] = number(low, high).parse(f"bumps.{name}", size)
    return sizes
