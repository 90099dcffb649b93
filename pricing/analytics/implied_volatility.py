"""The volatility at which a method gives a quoted price."""

import math

from pricing.analytics.bumping import vega_of
from pricing.analytics.price import fresh_price
from pricing.analytics.volatility_scan import may_fall, scanned
from pricing.engines import volatility_search as search
from pricing.engines.base import Engine, Inversion
from pricing.engines.closed_form.black_scholes import BlackScholes
from pricing.engines.degenerate import limit_of
from pricing.errors import NotConverged, PriceOutOfBounds, PricingError, VolatilityNotUnique
from pricing.model import zero_volatility
from pricing.model.contract import Contract
from pricing.model.no_arbitrage import ceiling, is_payoff
from pricing.model.ranges import RANGES, ROUNDING, checked
from pricing.model.warnings import input_cautions
from pricing.results import Caution, ImpliedVolatility

_GRID_ERROR = 1e-6


def implied(contract: Contract, engine: Engine, price: float) -> ImpliedVolatility[float]:
    """Of the contract's own volatility only the shape is used: a curve is scaled as a whole."""
    _, volatility, vega = inverted(contract, engine, price)
    found = contract.with_volatility(volatility)
    warnings: tuple[Caution, ...] = ()
    if math.isnan(vega):
        vega, warnings = vega_of(found, engine)
    if not math.isfinite(vega):
        raise refusal(search.FAILED, volatility, price)
    return ImpliedVolatility(
        volatility=volatility,
        vega=vega,
        method=engine.name,
        settings=engine.settings,
        warnings=[*input_cautions(found, is_volatility_solved=True), *warnings],
        details={},
    )


def inverted(contract: Contract, engine: Engine, price: float) -> Inversion:
    """The volatility that fits, or a refusal. Vega is NaN unless the engine's own search gave it."""
    price = checked("price", price)
    if limit_of(contract) == "never_exercised":
        contract, engine = contract.as_european(), BlackScholes()
    found = engine.implied_volatility(contract, price) or _searched(contract, engine, price)
    if found.status != search.FOUND:
        raise refusal(found.status, found.figure, price, has_time_left=contract.expiry > 0)
    return found


def refusal(status: int, figure: float, price: float, has_time_left: bool = True) -> PricingError:
    """For a search that found no single volatility. `figure` is the bound, or the largest volatility that fits."""
    if not has_time_left and status != search.FAILED:
        mend = "check the expiry, or give it and the valuation date as date-times to count the hours that remain"
        if status == search.NOT_UNIQUE:
            message = f"no time is left, so every volatility gives the payoff, {price:.10g}; {mend}"
            return VolatilityNotUnique("price", message, largest_volatility=figure)
        message = f"no time is left, so every volatility gives the payoff, {figure:.10g}, and none {price:.10g}; {mend}"
        return PriceOutOfBounds("price", message, bound=figure)
    if status == search.BELOW_BOUND:
        message = (
            f"{price:.10g} is below {figure:.10g}, the value with no volatility; that floor rests on the rate, "
            "the dividends and the yield as well as the spot, so check those, and that the quote is as recent"
        )
        return PriceOutOfBounds("price", message, bound=figure)
    if status == search.ABOVE_BOUND:
        message = (
            f"{price:.10g} is above {figure:.10g}, which no volatility up to {RANGES['volatility'].high:g} "
            "exceeds; check the quote and its units"
        )
        return PriceOutOfBounds("price", message, bound=figure)
    if status == search.NOT_UNIQUE:
        message = (
            f"{price:.10g} has no time value: every volatility from 0 to {figure:.6g} gives it; use a higher quote"
        )
        return VolatilityNotUnique("price", message, largest_volatility=figure)
    return NotConverged("price", f"the method's price does not pass smoothly through {price:.10g}; try another method")


def _searched(contract: Contract, engine: Engine, price: float) -> Inversion:
    def price_at(volatility: float) -> float:
        return fresh_price(contract.with_volatility(float(volatility)), engine)

    if may_fall(contract) and (only := scanned(price_at, price, contract.strike)) is not None:
        return Inversion(search.FOUND, only)
    quote = _quote(contract, engine, price)
    state = search.begin(quote)
    while state.status == search.SEARCHING:
        state = search.advance(state, quote, price_at(state.volatility), math.nan)
    has_volatility = state.status in (search.FOUND, search.NOT_UNIQUE)
    return Inversion(state.status, state.volatility if has_volatility else state.bound)


def _quote(contract: Contract, engine: Engine, price: float) -> search.Quote:
    still = contract.with_volatility(0.0)
    rounding = ROUNDING * max(contract.as_put().strike, price)
    if contract.style == "perpetual":
        return search.Quote(price, fresh_price(still, engine), ceiling(contract), rounding, 1.0, 1.0, math.inf)
    expiry = contract.expiry
    stock = _stock_at_expiry(contract)
    cash = contract.strike * contract.market.discount(0.0, expiry)
    receive, pay = (stock, cash) if contract.type == "call" else (cash, stock)
    lowest = zero_volatility.value(still) if expiry else contract.intrinsic_value
    if contract.dividends and not is_payoff(still, lowest) and price >= lowest - _GRID_ERROR * contract.strike:
        price = max(price, lowest)  # The grid's own price can fall this far short of the bound.
    return search.Quote(price, lowest, ceiling(contract) if expiry else lowest, rounding, receive, pay, expiry)


def _stock_at_expiry(contract: Contract) -> float:
    """Roughly today's value of what the yield and the dividends leave of the stock, for first guesses."""
    market = contract.market
    left, kept = contract.spot, 1.0
    for paid in contract.dividends:
        left = left * (1.0 - paid.proportion) - paid.amount * math.exp(-market.carry(0.0, paid.time))
        kept *= 1.0 - paid.proportion
    return max(left, 0.01 * kept * contract.spot, 1e-300) * math.exp(-market.yields.integral(contract.expiry))
