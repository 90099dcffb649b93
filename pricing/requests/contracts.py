"""The request bodies. They check each field's form; the library checks how fields fit together."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, PlainValidator, Tag, WithJsonSchema

from pricing.analytics.boundary import DEFAULT_POINTS, MOST_POINTS
from pricing.analytics.policy_value import DEFAULT_PATHS, MOST_PATHS
from pricing.dates.clock import calendar_name
from pricing.dates.iso import parse_moment, parse_time
from pricing.engines.registry import METHODS
from pricing.model.contract import Style
from pricing.model.market import DividendModel
from pricing.model.market_validation import MOST_DATES, dividend_model_name
from pricing.model.ranges import RANGES, checked
from pricing.model.validation import TYPE_NAMES, option_type, style_name
from pricing.requests.surface_format import surface_of
from pricing.results import Units

# Union branches, which pydantic names in an error's location.
BRANCHES = ("<number>", "<curve>")


def _within(kind: str) -> Any:
    return Field(ge=RANGES[kind].low, le=RANGES[kind].high)


def _documented(**schema: Any) -> Any:
    """Limits that the library enforces, with its own codes and messages."""
    return Field(json_schema_extra=schema)


def as_word(value: Any) -> Any:
    """Text in lower case and without padding; anything else as it is."""
    return value.strip().lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


_ISO_TEXT = {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d"}
Moment = Annotated[date, PlainValidator(parse_moment), WithJsonSchema(_ISO_TEXT)]
Time = Annotated[float | date, PlainValidator(parse_time), WithJsonSchema({"anyOf": [{"type": "number"}, _ISO_TEXT]})]
_YEARS = {"type": "number", "minimum": RANGES["expiry"].low, "maximum": RANGES["expiry"].high}
Expiry = Annotated[Time, WithJsonSchema({"anyOf": [_YEARS, _ISO_TEXT]})]
Money = Annotated[float, _within("spot")]
Rate = Annotated[float, _within("rate")]
Volatility = Annotated[float, _within("volatility")]
Whole = Annotated[int, BeforeValidator(_whole)]
MethodName = Annotated[str, BeforeValidator(as_word), _documented(enum=list(METHODS))]
Calendar = Annotated[
    str | None,
    PlainValidator(calendar_name),
    WithJsonSchema({"anyOf": [{"type": "string", "enum": ["XNYS", "none"]}, {"type": "null"}]}),
]
VolatilitySurface = Annotated[Any, PlainValidator(surface_of), WithJsonSchema({"type": "object"})]

_TIME = "years from now, or an ISO date or date-time"


class Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class ZeroRate(Strict):
    time: Time = Field(description=f"The maturity: {_TIME}.")
    rate: Rate = Field(description="The zero rate to that time: a continuously compounded decimal per year.")


class ZeroYield(Strict):
    time: Time = Field(description=f"The maturity: {_TIME}.")
    rate: Annotated[
        float,
        BeforeValidator(lambda value: checked("yield_point", value)),
        _documented(minimum=RANGES["yield_point"].low, maximum=RANGES["yield_point"].high),
    ] = Field(description="The yield to that time: a continuously compounded decimal per year.")


class VolatilityPoint(Strict):
    time: Time = Field(description=f"The maturity: {_TIME}.")
    volatility: Volatility = Field(description="The volatility from today to that time, as a decimal per year.")


class CashDividend(Strict):
    """The spot S becomes S(1 − proportion) − amount, not below zero. Give either part, or both."""

    time: Time = Field(description=f"The ex-date: {_TIME}.")
    amount: Annotated[float, _within("amount")] | None = Field(None, description="The drop in the spot, in currency.")
    proportion: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None, description="The drop as a share of the spot (2% is 0.02)."
    )


class Event(Strict):
    """A jump in the spot at a known time, such as earnings."""

    time: Time = Field(
        description=f"When: {_TIME}. With a calendar, a plain date is the open of the first trading day that shows "
        "the move."
    )
    move: Annotated[float, _within("move")] = Field(
        description="The standard deviation of the log spot's jump (8% is 0.08)."
    )


BY_FORM = Discriminator(lambda value: BRANCHES[isinstance(value, list)])
VolatilityCurve = Annotated[list[VolatilityPoint], _documented(maxItems=MOST_DATES)]
RateOrCurve = Annotated[
    Annotated[Rate, Tag(BRANCHES[0])] | Annotated[list[ZeroRate], Tag(BRANCHES[1]), _documented(maxItems=MOST_DATES)],
    BY_FORM,
]
YieldOrCurve = Annotated[
    Annotated[Rate, Tag(BRANCHES[0])] | Annotated[list[ZeroYield], Tag(BRANCHES[1]), _documented(maxItems=MOST_DATES)],
    BY_FORM,
]
VolatilityOrCurve = Annotated[
    Annotated[Volatility, Tag(BRANCHES[0])] | Annotated[VolatilityCurve, Tag(BRANCHES[1])], BY_FORM
]
_VOLATILITY = (
    "A decimal per year (20% is 0.2), or a list of volatilities to each time, in order of time, with forward variance "
    "constant between points and after the last."
)
_VOLATILITY_SHAPE = (
    "With a quoted `price`: a volatility curve that is scaled by one factor to fit. The answer's `volatility` is the "
    "one to expiry."
)


class Terms(Strict):
    """The fields that every route shares."""

    type: Annotated[str, BeforeValidator(option_type), _documented(enum=list(TYPE_NAMES))] = Field(
        description="`put` or `call`; also `p` and `c`, in any letter case."
    )
    style: Annotated[Style, BeforeValidator(style_name)] = Field("american", description="When exercise is allowed.")
    spot: Money = Field(description="The underlying's price today, in currency.")
    strike: Money = Field(description="The exercise price, in the spot's currency.")
    expiry: Expiry | None = Field(
        None, description="Years from now (0 to 100), or an ISO date or date-time. Required unless `perpetual`."
    )
    valuation_date: Moment | None = Field(
        None, description="Today, as an ISO date or a date-time with a UTC offset. Required when any time is a date."
    )
    day_count: Annotated[Literal["act/365", "act/360"], BeforeValidator(as_word)] = Field(
        "act/365", description="Turns dates into years: actual days over 365 or 360."
    )
    calendar: Calendar = Field(
        None,
        description="`XNYS` reads plain dates on the New York Stock Exchange's clock: a day means its close, and an "
        "ex-date 90 minutes after the close before it. With `none`, dates are whole days apart.",
    )
    rate: RateOrCurve = Field(
        description="The interest rate as a continuously compounded decimal per year (5% is 0.05), or a list of "
        "zero rates, with forward rates constant between points and after the last."
    )
    dividend_yield: YieldOrCurve | None = Field(
        None,
        description="A continuous decimal per year, or a curve written like `rate`'s, in order of time. A borrow cost "
        "belongs here, and a currency's foreign rate. One number may reach ±1, and a curve's point ±10. 0 if left out.",
    )
    cost_of_carry: Annotated[float, _within("cost_of_carry")] | None = Field(
        None, description="Rate minus yield as a decimal per year, in place of `dividend_yield`. 0 for a future."
    )
    dividends: Annotated[list[CashDividend], _documented(maxItems=MOST_DATES)] | None = Field(
        None, description="Dividends in any order. Those after today and up to expiry count."
    )
    dividend_model: Annotated[DividendModel, BeforeValidator(dividend_model_name)] = Field(
        "spot",
        description="What the volatility applies to: the whole `spot`, or, if `escrowed`, the spot less the present "
        "value of the cash dividends up to expiry.",
    )
    events: Annotated[list[Event], _documented(maxItems=MOST_DATES)] | None = Field(
        None,
        description="Events such as earnings, in any order. `volatility` stays the one to expiry: each event after "
        "today and up to expiry takes move² of its variance, 95% at most in all, and the rest accrues evenly. Not "
        "with a volatility curve or shape.",
    )
    volatility_surface: VolatilitySurface | None = Field(
        None,
        description="In place of `volatility`: a chain's fitted surface, read at this strike and expiry. A given "
        "`volatility` or `price` displaces it.",
    )
    exercise_times: Annotated[list[Time], _documented(maxItems=MOST_DATES)] | None = Field(
        None, description=f"For `bermudan`: {_TIME}. Expiry is always one; 0 allows exercise now."
    )
    earliest_exercise: Time | None = Field(None, description=f"For `american`: no exercise before this time; {_TIME}.")
    method: Annotated[str, BeforeValidator(as_word), _documented(enum=["auto", *METHODS])] = Field(
        "auto", description="A name from /methods. `auto` takes the most accurate fast method for the whole contract."
    )
    settings: dict[str, Any] | None = Field(
        None, description="The method's settings; /methods gives each one's schema. `auto` takes `accuracy`."
    )


class PriceRequest(Terms):
    """One option and its market."""

    volatility: VolatilityOrCurve | None = Field(
        None, description=f"{_VOLATILITY} Required unless `volatility_surface` is given."
    )


class Bumps(Strict):
    """Absolute steps for the central differences. A step that would cross the boundary or a date is shortened."""

    spot: float | None = Field(None, gt=0, description="In currency.")
    volatility: float | None = Field(None, gt=0, description="As a decimal per year.")
    time: float | None = Field(None, gt=0, description="In years.")
    rate: float | None = Field(None, gt=0, description="As a decimal per year.")
    dividend_yield: float | None = Field(None, gt=0, description="As a decimal per year.")


class GreeksRequest(Terms):
    """One option and its market, with either `volatility` or `price`."""

    volatility: VolatilityOrCurve | None = Field(
        None, description=f"{_VOLATILITY} Required unless `price` or `volatility_surface` is given."
    )
    price: Annotated[float, _within("price")] | None = Field(
        None, description="In place of `volatility`: the option's market price, from which the volatility is implied."
    )
    volatility_shape: VolatilityCurve | None = Field(None, description=_VOLATILITY_SHAPE)
    order: Annotated[Whole, Field(ge=1, le=2)] = Field(1, description="2 adds `vanna`, `volga` and `charm`.")
    units: Annotated[Units, BeforeValidator(as_word)] = Field(
        "raw", description="`raw`: per 1.00 and per year. `desk`: per percentage point and per calendar day."
    )
    bumps: Bumps | None = Field(None, description="Your own steps. By default each method chooses them.")


class ImpliedVolatilityRequest(Terms):
    price: Annotated[float, _within("price")] = Field(description="The option's market price, in currency.")
    volatility_shape: VolatilityCurve | None = Field(None, description=_VOLATILITY_SHAPE)


class BoundaryRequest(PriceRequest):
    spot: Money | None = Field(None, description="In currency. Not needed: a boundary does not depend on it.")  # type: ignore[assignment]
    times_to_expiry: Annotated[list[Time], _documented(minItems=1, maxItems=MOST_POINTS)] | None = Field(
        None, description="Years left to expiry. A date stands for the time left on that date."
    )
    points: Annotated[Whole, _documented(minimum=1, maximum=MOST_POINTS)] | None = Field(
        None,
        description=f"In place of `times_to_expiry`: how many times, denser near expiry; {DEFAULT_POINTS} if left "
        "out. Both sides of each ex-date are added, and a Bermudan shows its exercise dates instead.",
    )


class CompareRequest(PriceRequest):
    methods: Annotated[list[MethodName], _documented(minItems=1)] | None = Field(
        None, description="The methods to run, by default all. `method` and `settings` configure one of them."
    )


class OwnBoundary(Strict):
    """Log-linear between its points and flat beyond them."""

    times_to_expiry: list[Time] = Field(description="Years left to expiry, or dates.")
    critical_prices: list[Money | None] = Field(description="In currency, one for each time; null for no exercise.")


class PolicyValueRequest(PriceRequest):
    boundary: OwnBoundary | None = Field(None, description="Your own boundary to follow, in place of `method`'s.")
    evaluator: Literal["pde", "monte_carlo"] = Field("pde", description="How the policy is valued.")
    paths: Annotated[Whole, _documented(maximum=MOST_PATHS)] | None = Field(
        None, description=f"For `monte_carlo`: the number of paths; {DEFAULT_PATHS:,} if left out."
    )
    time_step: float | None = Field(None, gt=0, description="For `monte_carlo`: the longest step, in years.")
    seed: Whole | None = Field(None, description="For `monte_carlo`: a whole number that fixes the random paths.")


PARTS: dict[str, type[Strict]] = {
    "rate": ZeroRate,
    "dividend_yield": ZeroYield,
    "volatility": VolatilityPoint,
    "volatility_shape": VolatilityPoint,
    "dividends": CashDividend,
    "events": Event,
    "bumps": Bumps,
    "boundary": OwnBoundary,
}
"""The fields that hold objects."""
