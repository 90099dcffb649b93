"""What is said of a chain beside its quotes."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, Tag, WithJsonSchema

from pricing.analytics.greeks import greek_names
from pricing.batch.figures import chosen_figures
from pricing.chains.analysis import FitName
from pricing.model.contract import OptionType
from pricing.model.market import DividendModel
from pricing.model.market_validation import dividend_model_name
from pricing.model.ranges import RANGES
from pricing.model.validation import option_type
from pricing.requests.contracts import (
    BRANCHES,
    BY_FORM,
    Calendar,
    CashDividend,
    Event,
    Expiry,
    GreeksRequest,
    Moment,
    Money,
    RateOrCurve,
    Strict,
    Whole,
    YieldOrCurve,
    as_word,
)
from pricing.results import Units

_WORD = BeforeValidator(as_word)
_VOLATILITIES = ("bid_volatility", "mid_volatility", "ask_volatility", "volatility")
QUOTE_FIGURES = (*_VOLATILITIES, "model_price", *greek_names(2), "exercise_today")


def _as_elsewhere(name: str) -> Any:
    field = GreeksRequest.model_fields[name]
    return Field(field.default, description=field.description)


class ChainEvent(Event):
    move: Annotated[float, Field(ge=0, le=RANGES["move"].high)] | None = Field(  # type: ignore[assignment]
        None, description="The standard deviation of the log spot's jump (8% is 0.08). Fitted if left out."
    )


DividendsOrImplied = Annotated[
    Annotated[Annotated[Literal["implied"], _WORD], Tag(BRANCHES[0])] | Annotated[list[CashDividend], Tag(BRANCHES[1])],
    BY_FORM,
]


class ChainDefaults(Strict):
    """The market of a chain, and what to ask of it. Each of these beats what the file says."""

    spot: Money | None = Field(None, description="The underlying's price. Required unless the file has it.")
    valuation_date: Moment | None = Field(
        None, description="When the quotes were taken, unless the file says. Picks one of a file's several dates."
    )
    underlying: str | None = Field(None, description="Picks one of a file's several underlyings.")
    rate: RateOrCurve = _as_elsewhere("rate")
    dividends: DividendsOrImplied | None = Field(
        None,
        description="Dividends in any order. One with a `time` and no size has its amount fitted. The word `implied` "
        "finds the dates too, as nearly as the quotes tell.",
    )
    events: list[ChainEvent] | None = Field(
        None, description="Events such as earnings. One with no `move` has it fitted from the term structure."
    )
    smile: Annotated[Literal["quotes", "arbitrage_free"], _WORD] = Field(
        "quotes",
        description="`quotes` gives each strike its own mid's volatility. With `arbitrage_free`, volatilities, prices, "
        "Greeks and exercise come from one fitted `surface`.",
    )
    dividend_model: Annotated[DividendModel, BeforeValidator(dividend_model_name)] = _as_elsewhere("dividend_model")
    dividend_yield: YieldOrCurve | None = Field(
        None, description="A continuous decimal per year, or a curve. The fit starts from it, and `none` keeps it."
    )
    cost_of_carry: float | None = Field(
        None,
        description="0 for options on futures, and VIX: each expiry has its own underlying, fitted, which is its "
        "`forward`. Not beside `dividend_yield` or `dividends`.",
    )
    fit: Annotated[FitName, _WORD] = Field(
        "spot_and_carry", description="What is implied from the calls and puts: the spot and each expiry's yield."
    )
    calendar: Calendar = Field(
        "XNYS", description="Plain dates are read on this exchange's clock; `none` turns it off."
    )
    day_count: Annotated[Literal["act/365", "act/360"], _WORD] = _as_elsewhere("day_count")
    style: Annotated[Literal["american", "european"], _WORD] = Field(
        "american", description="`european` is for a chain of index options."
    )
    type: Annotated[OptionType, BeforeValidator(option_type)] | None = Field(
        None, description="For quotes that do not give theirs."
    )
    expiry: Expiry | None = Field(None, description="For quotes that do not give theirs.")
    units: Annotated[Units, _WORD] = _as_elsewhere("units")
    order: Annotated[Whole, Field(ge=1, le=2)] = _as_elsewhere("order")
    figures: Annotated[
        Any, PlainValidator(lambda given: chosen_figures(given, QUOTE_FIGURES)), WithJsonSchema({"type": "string"})
    ] = Field(
        None,
        description="The figures wanted of each quote. Others are left out, and `order` follows from these. A list, "
        f"or with commas, any of: {', '.join(QUOTE_FIGURES)}.",
    )
    settings: dict[str, Any] | None = Field(None, description="`accuracy`: `fast`, `standard` or `high`.")
