"""The answers, as the OpenAPI document describes them. Routes write JSON directly; tests hold it to these."""

from typing import Any

from pydantic import BaseModel, Field

from app.problems import STATUS_AND_TITLE
from pricing.api.hosting import OptionType, Style
from pricing.results import Units


class AnswerWarning(BaseModel):
    code: str = Field(description="Stable, for programs.")
    message: str = Field(description="For people.")
    time: str | None = Field(None, description="Only with `market_closed`: the valuation time that was used.")


class Answer(BaseModel):
    method: str = Field(description="The method used; never `auto`.")
    settings: dict[str, Any] = Field(description="Its settings, with defaults filled in.")
    warnings: list[AnswerWarning] = Field(description="Reasons to look twice.")
    details: dict[str, Any] = Field(description="What only this method knows.")


class PriceAnswer(Answer):
    price: float = Field(description="In currency; never below the no-arbitrage floor.")
    european_price: float = Field(description="In currency: the same option, exercised only at expiry.")
    early_exercise_premium: float = Field(description="In currency: `price` less `european_price`.")
    intrinsic_value: float = Field(description="In currency: the payoff at today's spot.")
    exercise_now: bool = Field(description="Whether exercising now is allowed and best.")
    critical_price: float | None = Field(description="In currency: today's boundary; null where there is none.")


class GreeksAnswer(Answer):
    price: float = Field(description="In currency.")
    delta: float = Field(description="Per unit of currency in the spot.")
    gamma: float = Field(description="The change in delta per unit of currency in the spot.")
    vega: float = Field(description="Per 1.00 of volatility; in desk units, per point.")
    theta: float = Field(description="Per year as calendar time passes; in desk units, per day.")
    rho: float = Field(description="Per 1.00 of the whole rate curve, or per point. A given `cost_of_carry` is held.")
    dividend_rho: float | None = Field(
        description="Per 1.00 of yield, or per point. Null if the method takes no yield."
    )
    units: Units = Field(description="The units of every Greek but delta and gamma.")
    bumps: dict[str, float] = Field(description="The absolute steps taken; empty where the option is its payoff.")
    volatility: float | None = Field(None, description="Only with a quoted `price`: the implied volatility to expiry.")
    vanna: float | None = Field(
        None, description="Only with `order` 2: the change in delta per 1.00 of volatility, or per point."
    )
    volga: float | None = Field(
        None, description="Only with `order` 2: the change in vega per 1.00 of volatility, or per point squared."
    )
    charm: float | None = Field(
        None, description="Only with `order` 2: the change in delta per year as calendar time passes, or per day."
    )


class BoundaryAnswer(Answer):
    times_to_expiry: list[float] = Field(description="In years.")
    critical_prices: list[float | None] = Field(description="In currency: the edge nearer the strike, or null.")
    second_critical_prices: list[float | None] = Field(description="In currency: the far edge, or null.")
    perpetual_critical_price: float | None = Field(description="In currency: the near edge with unlimited time.")


class ImpliedVolatilityAnswer(Answer):
    volatility: float = Field(description="A decimal per year; with `volatility_shape`, the one to expiry.")
    vega: float = Field(description="Per 1.00 of volatility. Where it is small, the quote says little.")


class MethodResult(BaseModel):
    method: str = Field(description="The method's name.")
    price: float | None = Field(description="In currency; null if the method refused.")
    error: float | None = Field(description="In currency: `price` less `reference_price`.")
    seconds: float | None = Field(description="For one uncached price, in seconds.")
    code: str | None = Field(description="The refusal's code.")
    reason: str | None = Field(description="Why the method does not apply.")
    warnings: list[AnswerWarning] = Field(description="The method's own.")


class CompareAnswer(Answer):
    reference_price: float = Field(description="In currency, from `method` at its highest accuracy.")
    results: list[MethodResult] = Field(description="One for each method.")


class PolicyValueAnswer(Answer):
    value: float = Field(description="In currency: what following the boundary earns. Never floored.")
    standard_error: float = Field(description="In currency; 0 for the PDE.")
    optimal_price: float = Field(description="In currency.")
    european_price: float = Field(description="In currency.")
    loss: float = Field(description="In currency: `optimal_price` less `value`.")
    premium_captured: float | None = Field(description="The share of the premium earned; null if there is none.")


class MeasuredError(BaseModel):
    rms: float = Field(description="Root mean square, in currency on strike 100.")
    worst: float = Field(description="In currency on strike 100.")
    contracts: int = Field(description="How many of the benchmark's contracts the method took.")


class Method(BaseModel):
    name: str
    summary: str
    reference: str = Field(description="The paper that defines it.")
    types: list[OptionType]
    styles: list[Style]
    cash_dividends: bool
    proportional_dividends: bool
    escrowed_dividends: bool = Field(description="Takes `dividend_model: escrowed`.")
    rate_curves: bool
    yield_curves: bool
    volatility_curves: bool = Field(description="Takes a curve as `volatility`, and `volatility_shape`.")
    events: bool
    earliest_exercise: bool
    negative_rates: bool = Field(description="Takes a rate or yield below zero.")
    two_boundaries: bool
    boundary: bool = Field(description="Works on /boundary and /policy-value.")
    settings_schema: dict[str, Any] = Field(description="JSON Schema for `settings`.")
    measured_error: MeasuredError = Field(description="At default settings, on the benchmark's contracts.")
    relative_cost: float = Field(description="Time for one price, as a multiple of `spectral`'s.")


class MethodList(BaseModel):
    methods: list[Method]


class Status(BaseModel):
    status: str


class Fault(BaseModel):
    field: str = Field(description="A dotted path into the request.")
    message: str = Field(description="What is wrong, and the mend.")


class ProblemDocument(BaseModel):
    """RFC 9457."""

    title: str
    status: int
    detail: str
    code: str = Field(description=f"Stable. One of: {', '.join(STATUS_AND_TITLE)}.")
    errors: list[Fault]
    bound: float | None = Field(None, description="With `price_out_of_bounds`: the bound, in currency.")
    largest_volatility: float | None = Field(None, description="With `volatility_not_unique`: the largest that fits.")
    methods: list[str] | None = Field(None, description="With `unsupported_contract`: those that take the contract.")


class BookAnswer(BaseModel):
    results: list[dict[str, Any]] = Field(
        description="In the order sent. Each is the single route's answer, or an `error` with `code` and `detail`; "
        "both carry the option's `id`. For a table, each is a row with its result columns."
    )
