"""From a validated request to a contract in years, with the engine that takes it."""

from datetime import date
from typing import Any

from app.schemas.dates import DAYS_PER_YEAR, years
from app.schemas.requests import BoundaryRequest, GreeksRequest, ImpliedVolatilityRequest, PriceRequest, Terms
from pricing.batch.tasks import ALL_GREEKS, PRICE, TYPICAL_VOLATILITY, VOLATILITY, Job
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest
from pricing.model.validation import make_contract, spot_for_boundary
from pricing.results import Caution

REQUEST_OF: dict[str, type[Terms]] = {
    PRICE.name: PriceRequest,
    ALL_GREEKS.name: GreeksRequest,
    VOLATILITY.name: ImpliedVolatilityRequest,
}

_EXPIRES_TODAY = Caution(
    "expires_today",
    "expiry is the valuation date, so no time is left and the price is the payoff; "
    "give both as date-times to price the hours that remain",
)


def job_of(request: Terms) -> Job:
    fields = request.__dict__
    expiry, times, earliest = request.expiry, request.exercise_times, request.earliest_exercise
    is_dated = isinstance(expiry, date)
    years_left = None if expiry is None else _years(request, expiry, "expiry")
    if is_dated and years_left is not None and years_left < 0:
        raise InvalidRequest(
            "expiry", f"{expiry} is before valuation_date {request.valuation_date}; the option has expired"
        )
    is_boundary = type(request) is BoundaryRequest
    contract = make_contract(
        type=request.type,
        style=request.style,
        spot=spot_for_boundary(request.spot) if is_boundary else request.spot,
        strike=request.strike,
        expiry=years_left,
        volatility=_in_years(request, "volatility") if "volatility" in fields else TYPICAL_VOLATILITY,
        rate=_in_years(request, "rate"),
        dividend_yield=_in_years(request, "dividend_yield"),
        cost_of_carry=request.cost_of_carry,
        dividends=_in_years(request, "dividends"),
        dividend_model=request.dividend_model,
        earliest_exercise=None if earliest is None else _years(request, earliest, "earliest_exercise"),
        exercise_times=None
        if times is None
        else [_years(request, t, f"exercise_times.{i}") for i, t in enumerate(times)],
    )
    bumps = fields.get("bumps")
    return Job(
        contract,
        engine_for(contract, request.method, request.settings),
        fields.get("price"),
        fields.get("units", "raw"),
        bumps.model_dump(exclude_none=True) if bumps else None,
        DAYS_PER_YEAR[request.day_count],
        (_EXPIRES_TODAY,) if type(expiry) is date and years_left == 0 else (),
    )


def times_left(request: Terms, job: Job, times: list[float | date], field: str) -> list[float]:
    """Times to expiry, where a date stands for the time left on that date."""
    return [
        job.contract.expiry - _years(request, time, f"{field}.{index}") if isinstance(time, date) else time
        for index, time in enumerate(times)
    ]


def _years(request: Terms, time: float | date, field: str) -> float:
    return years(time, field, request.valuation_date, request.day_count)


def _in_years(request: Terms, field: str) -> Any:
    """The field's value; if that is a list of dated points, with each time in years."""
    value = getattr(request, field)
    if not isinstance(value, list):
        return value
    return [
        point.__dict__ | {"time": _years(request, point.time, f"{field}.{index}.time")}
        for index, point in enumerate(value)
    ]
