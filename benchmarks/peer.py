"""QuantLib's integral-equation engine on our contracts."""

from typing import Any

import QuantLib as ql

TODAY = ql.Date(4, 1, 2027)
SCHEMES = {
    "fast": ql.QdFpAmericanEngine.fastScheme,
    "accurate": ql.QdFpAmericanEngine.accurateScheme,
    "high precision": ql.QdFpAmericanEngine.highPrecisionScheme,
}


def flat_process(row: dict[str, Any]) -> ql.BlackScholesMertonProcess:
    ql.Settings.instance().evaluationDate = TODAY
    day_count = ql.Actual365Fixed()
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(row["spot"])),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, row["dividend_yield"], day_count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, row["rate"], day_count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), row["volatility"], day_count)),
    )


def american_option(row: dict[str, Any], scheme: ql.QdFpIterationScheme) -> ql.VanillaOption:
    """Set up but not yet priced. The expiry must be a whole number of days."""
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if row["type"] == "call" else ql.Option.Put, row["strike"])
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + round(row["expiry"] * 365)))
    option.setPricingEngine(ql.QdFpAmericanEngine(flat_process(row), scheme))
    return option
