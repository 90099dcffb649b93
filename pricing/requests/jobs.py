"""From a validated request to a contract in years, with the engine that takes it."""

from datetime import date
from typing import Any

from pricing.analytics.quoted_contract import stated_contract
from pricing.batch.surfaces import STAND_IN, view_for
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Job
from pricing.dates.clock import Clock
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest
from pricing.model.contract import Contract
from pricing.model.validation import spot_for_boundary
from pricing.requests.contracts import BoundaryRequest, GreeksRequest, ImpliedVolatilityRequest, PriceRequest, Terms
from pricing.results import Caution

REQUEST_OF: dict[str, type[Terms]] = {
    PRICE.name: PriceRequest,
    ALL_GREEKS.name: GreeksRequest,
    VOLATILITY.name: ImpliedVolatilityRequest,
}


def job_of(request: Terms) -> Job:
    fields, clock = request.__dict__, clock_of(request)
    expiry, times, earliest = request.expiry, request.exercise_times, request.earliest_exercise
    is_dated = isinstance(expiry, date)
    years_left = None if expiry is None else clock.years(expiry, "expiry")
    if is_dated and years_left is not None and years_left < 0:
        raise InvalidRequest(
            "expiry", f"{expiry} is before valuation_date {request.valuation_date}; the option has expired"
        )
    is_boundary = type(request) is BoundaryRequest
    surface = request.volatility_surface and view_for(request.volatility_surface, fields, clock)
    contract = stated_contract(
        type=request.type,
        style=request.style,
        spot=spot_for_boundary(request.spot) if is_boundary else request.spot,
        strike=request.strike,
        expiry=years_left,
        price=fields.get("price"),
        volatility=STAND_IN if surface else in_years(clock, fields.get("volatility"), "volatility"),
        volatility_shape=in_years(clock, fields.get("volatility_shape"), "volatility_shape"),
        rate=in_years(clock, request.rate, "rate"),
        dividend_yield=in_years(clock, request.dividend_yield, "dividend_yield"),
        cost_of_carry=request.cost_of_carry,
        dividends=in_years(clock, request.dividends, "dividends"),
        dividend_model=request.dividend_model,
        events=in_years(clock, request.events, "events"),
        earliest_exercise=None if earliest is None else clock.years(earliest, "earliest_exercise"),
        exercise_times=None if times is None else [clock.years(t, f"exercise_times.{i}") for i, t in enumerate(times)],
    )
    bumps = fields.get("bumps")
    cautions = () if request.valuation_date is None else _cautions(clock, request, contract)
    if surface:
        contract, of_surface = surface.applied(contract)
        cautions += of_surface
    return Job(
        contract,
        engine_for(contract, request.method, request.settings),
        fields.get("price"),
        fields.get("units", "raw"),
        bumps.model_dump(exclude_none=True) if bumps else None,
        clock.days_per_year,
        cautions,
        fields.get("order", 1),
        surface,
    )


def times_left(request: Terms, job: Job, times: list[float | date], field: str) -> list[float]:
    """Times to expiry, where a date stands for the time left on that date."""
    clock = clock_of(request)
    return [
        job.contract.expiry - clock.years(time, f"{field}.{index}") if isinstance(time, date) else time
        for index, time in enumerate(times)
    ]


def clock_of(request: Terms) -> Clock:
    return Clock(request.valuation_date, request.day_count, request.calendar)


def in_years(clock: Clock, value: Any, field: str) -> Any:
    """A field's value; if that is a list of dated points, with each time in years."""
    if not isinstance(value, list):
        return value
    years = clock.years_to_point
    return [point.__dict__ | {"time": years(point.time, f"{field}.{index}.time")} for index, point in enumerate(value)]


def _cautions(clock: Clock, request: Terms, contract: Contract) -> tuple[Caution, ...]:
    found = clock.cautions(
        contract.type == "call",
        contract.style == "american",
        contract.expiry,
        clock.has_end_of_day(request.expiry),
        (paid.time for paid in request.dividends or () if paid.amount or paid.proportion),
    )
    return tuple(caution for caution, applies in found if applies)
