"""What /chain answers."""

from typing import Any

from pydantic import BaseModel, Field

from app.schemas.responses import AnswerWarning
from pricing.api.hosting import OptionType
from pricing.results import Units


class ChainExpiry(BaseModel):
    expiry: str | float = Field(description="As it came: an ISO date or date-time, or years.")
    years: float = Field(description="To expiry.")
    root: str | None = Field(description="Where the file gives it. Roots that settle at different times are apart.")
    dividend_yield: float = Field(description="Fitted, and averaged to expiry: the borrow cost, beside `dividends`.")
    is_fitted: bool = Field(description="Whether this expiry's own calls and puts set that yield, or its future.")
    forward: float = Field(description="In currency. With `cost_of_carry`, this expiry's own underlying.")
    volatility: float | None = Field(description="At the forward.")
    inside_spread: float | None = Field(description="As for the whole chain.")
    exercise_calls_up_to: float | None = Field(description="The highest strike of a call to exercise today.")
    exercise_puts_from: float | None = Field(description="The lowest strike of a put to exercise today.")
    market: dict[str, Any] = Field(
        description="Contract fields. With a quote's `type`, `strike` and `volatility`, /price gives its `model_price`."
    )


class QuoteError(BaseModel):
    code: str
    detail: str
    field: str


_GREEK = "At `volatility`, as /greeks gives it."
_SECOND_ORDER = "With `order: 2`."


class ChainQuote(BaseModel):
    id: str | float | None = Field(None, description="As it was sent in JSON.")
    type: OptionType | None = Field(description="Null, like strike and expiry, only in a row that could not be read.")
    strike: float | None
    expiry: str | float | None
    bid: float | None
    ask: float | None
    root: str | None = Field(description="Where the file gives it.")
    bid_volatility: float | None = Field(description="Null where none exists; `warnings` says why.")
    mid_volatility: float | None
    ask_volatility: float | None
    volatility: float | None = Field(
        description="The strike's, the same for its call and put: the out-of-the-money mid's or its neighbours', "
        "or else the surface's."
    )
    model_price: float | None = Field(description="In currency, at `volatility`.")
    delta: float | None = Field(description=_GREEK)
    gamma: float | None = Field(description=_GREEK)
    vega: float | None = Field(description=_GREEK)
    theta: float | None = Field(description=_GREEK)
    rho: float | None = Field(description=_GREEK)
    dividend_rho: float | None = Field(description=_GREEK)
    vanna: float | None = Field(None, description=_SECOND_ORDER)
    volga: float | None = Field(None, description=_SECOND_ORDER)
    charm: float | None = Field(None, description=_SECOND_ORDER)
    exercise_today: bool | None = Field(
        description="Whether exercising at today's last chance, before tonight's drop if any, beats holding."
    )
    warnings: list[AnswerWarning]
    error: QuoteError | None = Field(description="Why there is no model price, or no Greeks.")


class Sized(BaseModel):
    time: str | float = Field(description="As it came. One that was implied is a date if the chain has dates.")
    is_fitted: bool
    standard_error: float | None = Field(description="Of a fitted size; null if given, or if the quotes say nothing.")


class UsedDividend(Sized):
    amount: float
    proportion: float
    earliest: str | float | None = Field(None, description="With `implied`: the first time between the same expiries.")
    latest: str | float | None = Field(None, description="With `implied`: the last.")


class UsedEvent(Sized):
    move: float


class CalendarShortfall(BaseModel):
    amount: float = Field(description="In currency; 0 if none was found.")
    type: OptionType
    strike: float
    expiry: str | float = Field(description="The earlier of the two.")


class ChainAnswer(BaseModel):
    underlying: str | None = Field(description="Where the file names it.")
    valuation_date: str | None = Field(description="As given, or as the file says.")
    spot: float = Field(description="As given, or as the file says.")
    implied_spot: float = Field(
        description="The one that every figure uses. It is `spot` unless the fit moved it. With `cost_of_carry` it is "
        "`spot`, and each expiry uses its own `forward` instead."
    )
    inside_spread: float | None = Field(
        description="The share of in-the-money quotes, among strikes bid on both sides, whose `model_price` lies "
        "between bid and ask, give or take half a tick."
    )
    all_inside_spread: float | None = Field(description="The same share among all two-sided quotes.")
    units: Units = Field(description="The units of vega, theta and the rhos.")
    columns: dict[str, str] = Field(description="For a table: each field's column, or how it was worked out.")
    warnings: list[AnswerWarning] = Field(description="About the file, the clock and the fit.")
    dividends: list[UsedDividend] = Field(description="As used, in order of time.")
    events: list[UsedEvent] = Field(description="As used, in order of time.")
    expiries: list[ChainExpiry] = Field(description="In order of time.")
    surface: dict[str, Any] | None = Field(
        None,
        description="With `smile: arbitrage_free`: contract fields, `volatility_surface` among them. With any `type`, "
        "`strike` and `expiry` it is a whole contract, so it serves as a book's `defaults` or a position's market. "
        "Null for futures.",
    )
    calendar_shortfall: CalendarShortfall | None = Field(
        None,
        description="With a surface: the most by which an American option was found to be worth less at the next "
        "expiry, on a grid of strikes and at those that both expiries quote.",
    )
    quotes: list[ChainQuote] = Field(description="In the order sent; of a call beside a put, the call first.")
