"""The volatility at which a method gives a quoted price."""

import math

import numpy as np

from pricing.analytics.bumping import vega_of
from pricing.analytics.price import fresh_price
from pricing.analytics.volatility_scan import may_fall, scanned
from pricing.engines import volatility_search as search
from pricing.engines.base import Engine
from pricing.engines.closed_form.black_scholes import BlackScholes
from pricing.engines.spectral.engine import Spectral
from pricing.engines.spectral.rows import Columns, volatility_rows
from pricing.errors import NotConverged, PriceOutOfBounds, PricingError, VolatilityNotUnique
from pricing.model import zero_volatility
from pricing.model.contract import Contract
from pricing.model.no_arbitrage import ceiling
from pricing.model.ranges import RANGES, ROUNDING, checked
from pricing.model.warnings import input_cautions
from pricing.results import ImpliedVolatility

# Typical of the general search, with vega.
PRICES_PER_VOLATILITY = 9
_GRID_ERROR = 1e-6
_ONLY_ROW = np.zeros(1, np.int64)


def implied(contract: Contract, engine: Engine, price: float) -> ImpliedVolatility[float]:
    """The contract's own volatility is not used."""
    price = checked("price", price)
    in_kernel = _in_kernel(contract, engine, price)
    status, figure = in_kernel[:2] if in_kernel else _searched(contract, engine, price)
    if status != search.FOUND:
        raise refusal(status, figure, price)
    found = contract.with_volatility(figure)
    vega, warnings = (in_kernel[2], ()) if in_kernel else vega_of(found, engine)
    if not math.isfinite(vega):
        raise refusal(search.FAILED, figure, price)
    return ImpliedVolatility(
        volatility=figure,
        vega=vega,
        method=engine.name,
        settings=engine.settings,
        warnings=[*input_cautions(found), *warnings],
        details={},
    )


def refusal(status: int, figure: float, price: float) -> PricingError:
    """For a search that found no single volatility. `figure` is the bound, or the largest volatility that fits."""
    if status == search.BELOW_BOUND:
        message = f"{price:.10g} is below {figure:.10g}, the value with no volatility; check the quote and the spot"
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


def _in_kernel(contract: Contract, engine: Engine, price: float) -> tuple[int, float, float] | None:
    if not isinstance(engine, Spectral | BlackScholes) or not contract.is_flat:
        return None
    numbers = (contract.spot, contract.strike, contract.expiry, contract.rate, contract.dividend_yield, price)
    flags = np.array([[contract.type == "call"], [contract.style == "american"]])
    out = np.full((3, 1), np.nan)
    level = engine.level if isinstance(engine, Spectral) else 0
    volatility_rows(Columns(*flags, *np.array(numbers)[:, None]).read_only(), _ONLY_ROW, level, out)
    status, figure, vega = out[:, 0].tolist()
    return None if math.isnan(status) else (int(status), figure, vega)


def _searched(contract: Contract, engine: Engine, price: float) -> tuple[int, float]:
    def price_at(volatility: float) -> float:
        return fresh_price(contract.with_volatility(float(volatility)), engine)

    if may_fall(contract) and (only := scanned(price_at, price, contract.strike)) is not None:
        return search.FOUND, only
    quote = _quote(contract, engine, price)
    state = search.begin(quote)
    while state.status == search.SEARCHING:
        state = search.advance(state, quote, price_at(state.volatility), math.nan)
    return state.status, state.volatility if state.status in (search.FOUND, search.NOT_UNIQUE) else state.bound


def _quote(contract: Contract, engine: Engine, price: float) -> search.Quote:
    still = contract.with_volatility(0.0)
    rounding = ROUNDING * max(contract.as_put().strike, price)
    if contract.style == "perpetual":
        return search.Quote(price, fresh_price(still, engine), ceiling(contract), rounding, 1.0, 1.0, math.inf)
    expiry, rates, yields = contract.expiry, contract.market.rates, contract.market.yields
    paid_out = sum(amount * math.exp(yields.integral(t) - rates.integral(t)) for t, amount, _ in contract.dividends)
    stock = max(contract.spot - paid_out, 0.01 * contract.spot) * math.exp(-yields.integral(expiry))
    cash = contract.strike * math.exp(-rates.integral(expiry))
    receive, pay = (stock, cash) if contract.type == "call" else (cash, stock)
    lowest = zero_volatility.value(still) if expiry else contract.intrinsic_value
    if contract.dividends and lowest > contract.intrinsic_value and price >= lowest - _GRID_ERROR * contract.strike:
        price = max(price, lowest)  # The grid's own price can fall this far short of the bound.
    return search.Quote(price, lowest, ceiling(contract) if expiry else lowest, rounding, receive, pay, expiry)
