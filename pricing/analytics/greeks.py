"""One contract's Greeks, in raw or desk units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.bumping import beside_edge, central_differences, has_figures, is_resolved
from pricing.analytics.implied_volatility import inverted
from pricing.analytics.neighbourhood import Neighbourhood
from pricing.analytics.price import boundary_for, value
from pricing.analytics.second_order import second_order
from pricing.engines.base import Differences, Engine
from pricing.engines.closed_form.black_scholes import BlackScholes
from pricing.engines.settings import choice, count, number
from pricing.errors import InvalidRequest, NotConverged, field_name, quoted, suggestion
from pricing.model.contract import Contract
from pricing.model.no_arbitrage import is_payoff
from pricing.results import Caution, Greeks, Units, Valuation

GREEKS = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho")
SECOND_ORDER_GREEKS = ("vanna", "volga", "charm")
BUMPS = ("spot", "volatility", "time", "rate", "dividend_yield")
UNITS = choice("raw", "desk")
ORDER = count(1, 2, why_not_more="vanna, volga and charm come with order 2")
_STEP_FIELDS = {name: f"{name}_step" for name in BUMPS}
# A grid's edge can be out by this much in log spot.
_UNRESOLVED_GAP = 1e-3


def sensitivities(
    contract: Contract,
    engine: Engine,
    units: str = "raw",
    bumps: Mapping[str, float] | None = None,
    days_per_year: float = 365.0,
    order: int = 1,
    price: float | None = None,
) -> Greeks[float]:
    """With a quoted `price`, at the volatility that it implies; the contract's own then gives only the shape."""
    chosen: Units = UNITS.parse("units", units)
    order = order if type(order) is int and order == 1 else ORDER.parse("order", order)
    sizes = _checked_bumps(bumps, contract)
    volatility = None if price is None else inverted(contract, engine, price).figure
    if volatility is not None:
        contract = contract.with_volatility(volatility)
    boundary = BoundarySource(engine, contract)
    valuation = value(contract, engine, boundary, is_volatility_solved=volatility is not None)
    differences = _differences(contract, engine, boundary, valuation, sizes, order)
    divisors = unit_divisors(True, days_per_year) if chosen == "desk" else _RAW_DIVISORS
    warnings = valuation.warnings
    greeks: dict[str, Any] = {name: getattr(differences, name) / divisors[name] + 0.0 for name in greek_names(order)}
    for name, greek in greeks.items():
        if math.isfinite(greek):
            continue
        if name != "dividend_rho":
            raise NotConverged("method", f"{engine.name} cannot price the neighbours that {name} needs; use another")
        greeks[name] = None
        warnings.append(Caution("no_dividend_rho", f"{engine.name} takes no other yield, so dividend_rho is null"))
    return Greeks(
        price=valuation.price,
        **greeks,
        volatility=volatility,
        units=chosen,
        bumps={name: step for name, field in _STEP_FIELDS.items() if (step := getattr(differences, field)) > 0},
        method=valuation.method,
        settings=valuation.settings,
        warnings=warnings,
        details=valuation.details,
        cache=valuation.cache,
    )


def greek_names(order: int) -> tuple[str, ...]:
    return GREEKS + SECOND_ORDER_GREEKS if order == 2 else GREEKS


def unit_divisors(is_desk: Any, days_per_year: Any) -> dict[str, Any]:
    """What each raw Greek is divided by, for one row or arrays: desks quote per point and per calendar day."""
    point, day = 1.0 + 99.0 * is_desk, 1.0 + (days_per_year - 1.0) * is_desk
    return {
        "delta": 1.0,
        "gamma": 1.0,
        "vega": point,
        "theta": day,
        "rho": point,
        "dividend_rho": point,
        "vanna": point,
        "volga": point * point,
        "charm": day,
    }


_RAW_DIVISORS = unit_divisors(False, 365.0)


def rho_under_carry(rho: Any, dividend_rho: Any, holds_carry: Any) -> Any:
    """From rho with the yield held, for one row or arrays. Under a fixed cost of carry the yield moves too."""
    if isinstance(holds_carry, bool):
        return rho + dividend_rho if holds_carry else rho
    return np.where(holds_carry, rho + dividend_rho, rho)


def _differences(
    contract: Contract,
    engine: Engine,
    boundary: BoundarySource,
    valuation: Valuation[float],
    bumps: Mapping[str, float],
    order: int,
) -> Differences:
    """With rho as the user means it: under a fixed cost of carry, if one was given."""
    if valuation.exercise_now or contract.expiry == 0:
        return _of_payoff(contract)
    limit = valuation.details.get("limit")
    if limit == "never_exercised":
        contract, engine = contract.as_european(), BlackScholes()
    found = near = None
    if not bumps and limit != "zero_volatility":
        found = engine.differences(contract, boundary_for(contract, engine, boundary), order)
    if found is None:
        near = Neighbourhood(contract, engine, boundary)
        found = central_differences(near, bumps)
        gap = near.gap_to_edge if contract.style == "american" and not limit else math.inf
        if abs(gap) < _UNRESOLVED_GAP and not is_resolved(contract, found, gap):
            found = beside_edge(contract, engine, gap, bumps) or found
        # An approximation can sit on the payoff outside its own boundary, with no neighbour off it.
        if is_payoff(contract, valuation.price) and not has_figures(found):
            return _of_payoff(contract)
    elif contract.market.holds_carry:
        found = found._replace(rho=rho_under_carry(found.rho, found.dividend_rho, holds_carry=True))
    if order == 2 and math.isnan(found.vanna + found.volga + found.charm):
        return found._replace(**second_order(near or Neighbourhood(contract, engine, boundary), bumps)._asdict())
    return found


def _of_payoff(contract: Contract) -> Differences:
    # At the strike itself the payoff's central difference is a half.
    slope = 0.5 if contract.spot == contract.strike else float(contract.intrinsic_value > 0)
    return Differences.of_payoff(contract.sign * slope)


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
