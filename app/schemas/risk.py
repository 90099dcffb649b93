"""What /risk answers."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from app.schemas.chains import QuoteError
from app.schemas.responses import AnswerWarning
from pricing.results import Units

_SIZED = "As /greeks gives it, times quantity and multiplier."


class Labels(BaseModel):
    id: str | float | None = Field(None, description="As it was sent, like `account` and `symbol`.")
    account: str | float | None = None
    symbol: str | float | None = None
    underlying: str | None
    type: Literal["call", "put", "stock", "cash"] | None = Field(description="Null in a row that is none of these.")
    strike: float | str | None
    expiry: str | float | None
    spot: float | str | None
    quantity: float | None = Field(description="Below zero for a short position. For cash, the amount.")


class PositionRisk(Labels):
    style: str | float | None
    multiplier: float | None
    price: float | str | None = Field(description="The mark, or else the model's. For stock, the spot.")
    model_price: float | None = Field(description="Differs from a mark only if that took another's volatility.")
    volatility: float | None
    value: float | None = Field(description="`price` times quantity and multiplier.")
    delta: float | None = Field(description=_SIZED)
    gamma: float | None = Field(description=_SIZED)
    vega: float | None = Field(description=_SIZED)
    theta: float | None = Field(description=_SIZED)
    rho: float | None = Field(description=_SIZED)
    dividend_rho: float | None = Field(description=_SIZED)
    exercise_today: bool | None = Field(description="Whether its holder should exercise at today's last chance.")
    warnings: list[AnswerWarning]
    error: QuoteError | None


class Sums(BaseModel):
    is_complete: bool = Field(description="False if a position that belongs here could not be valued.")
    value: float = Field(description="Without cash.")
    vega: float
    theta: float
    rho: float
    dollar_delta: float = Field(description="Delta times the spot.")
    dollar_gamma: float = Field(description="The change in `dollar_delta` for 1% in the spot: ΓS²/100.")
    vega_by_expiry: dict[str, float]
    pnl: list[list[list[float]]] = Field(
        description="By days, volatility and spot: the value in that scenario less today's model value."
    )
    margin: float = Field(description="An estimate, by `margin_rule`.")


class TotalRisk(Sums):
    cash: float


class UnderlyingRisk(Sums):
    underlying: str
    spot: float | None
    delta: float = Field(description="In shares.")
    gamma: float
    needs: list[Literal["spot", "dividends"]] = Field(description="What its market lacks.")


class TonightsItem(Labels):
    position: int = Field(description="Its place among `positions`, from 0.")
    shares: float = Field(description="Received, or delivered if below zero. 0 for an index, which settles in cash.")
    at_stake: float = Field(
        description="To exercise, `holding_cost`. To be assigned, the dividend, or else the payoff. To pin, the strike "
        "of all its shares."
    )
    reason: Literal["expiry", "dividend", "carry"] | None = None
    is_in_doubt: bool | None = Field(None, description="Its mark cannot settle the choice; see its warnings.")
    dividend: float | None = Field(None, description="Tonight's, on all its shares.")
    holding_cost: float | None = Field(
        None, description="What not exercising today would lose; if in doubt, at half the volatility."
    )
    distance: float | None = Field(None, description="Of the spot from the strike, as a share of that.")


class Tonight(BaseModel):
    exercise: list[TonightsItem] = Field(description="Long options to exercise.")
    assignment: list[TonightsItem] = Field(description="Short options that their holders should exercise.")
    pin: list[TonightsItem] = Field(description="Options that expire today within 1% of their strike.")


class RiskAnswer(BaseModel):
    warnings: list[AnswerWarning] = Field(description="The first is `incomplete` if any sum lacks a position.")
    total: TotalRisk
    underlyings: list[UnderlyingRisk] = Field(description="In order of appearance.")
    tonight: Tonight
    margin_rule: str
    scenarios: dict[str, Any] = Field(description="As used.")
    units: Units
    columns: dict[str, str] = Field(description="For a table: each field's column, or how it was worked out.")
    positions: list[PositionRisk] = Field(description="In order, without headings and subtotals.")
