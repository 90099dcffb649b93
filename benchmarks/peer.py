"""Our contracts as QuantLib options, set up but not yet priced. Every time must be a whole number of days."""

from typing import Any

import QuantLib as ql

from pricing.model.contract import Contract
from pricing.model.validation import make_contract

DAYS = 365
_TODAY = ql.Date(4, 1, 2027)
SCHEMES = {
    "fast": ql.QdFpAmericanEngine.fastScheme,
    "accurate": ql.QdFpAmericanEngine.accurateScheme,
    "high precision": ql.QdFpAmericanEngine.highPrecisionScheme,
}


def american_option(row: dict[str, Any], scheme: ql.QdFpIterationScheme) -> ql.VanillaOption:
    """On QuantLib's integral-equation engine."""
    contract = make_contract(**row)
    return _option(contract, ql.QdFpAmericanEngine(_process(contract), scheme))


def grid_option(contract: Contract, time_steps: int, space_steps: int) -> ql.VanillaOption:
    """On QuantLib's finite-difference engine."""
    dividends = [ql.FixedDividend(amount, _date(years)) for years, amount, _ in contract.dividends]
    return _option(contract, ql.FdBlackScholesVanillaEngine(_process(contract), dividends, time_steps, space_steps))


def reprice(options: list[ql.VanillaOption]) -> None:
    for option in options:
        option.recalculate()


def _date(years: float) -> ql.Date:
    return _TODAY + round(years * DAYS)


def _process(contract: Contract) -> ql.BlackScholesMertonProcess:
    ql.Settings.instance().evaluationDate = _TODAY
    day_count = ql.Actual365Fixed()
    rates = ql.FlatForward(_TODAY, contract.rate, day_count)
    if not (curve := contract.market.rates).is_flat:
        # QuantLib's forward rates apply up to their dates, and ours from them.
        dates = [_date(years) for years in (*curve.starts, contract.expiry + 1)]
        rates = ql.ForwardCurve(dates, [curve.forwards[0], *curve.forwards], day_count)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(contract.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, contract.dividend_yield, day_count)),
        ql.YieldTermStructureHandle(rates),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(_TODAY, ql.NullCalendar(), contract.volatility, day_count)),
    )


def _option(contract: Contract, engine: ql.PricingEngine) -> ql.VanillaOption:
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if contract.type == "call" else ql.Option.Put, contract.strike)
    if contract.style == "bermudan":
        exercise = ql.BermudanExercise([_date(years) for years in contract.exercise_times])
    else:
        exercise = ql.AmericanExercise(_TODAY, _date(contract.expiry))
    option = ql.VanillaOption(payoff, exercise)
    option.setPricingEngine(engine)
    return option
