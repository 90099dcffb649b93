"""American options with cash dividends: `finite_difference` beside QuantLib's 400 × 400 grid.

    python -m benchmarks.dividends [--contracts 200]

Every contract is distinct and the cache is off. Our time is that of the whole valuation, with the European price and
today's critical price; QuantLib's is that of the price alone. Errors are on strike 100, against accuracy `high`.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import QuantLib as ql

from pricing.cache import CurveSource
from pricing.contract import Contract
from pricing.engines.finite_difference import FiniteDifference
from pricing.terms import make_contract
from pricing.valuation import value

DAYS = 365
_TODAY = ql.Date(4, 1, 2027)


def desk_contracts(count: int, seed: int) -> list[Contract]:
    """Puts and calls up to two years long, with one to eight dividends on whole days."""
    rng = np.random.default_rng(seed)
    contracts = []
    for index in range(count):
        days = int(rng.integers(14, 2 * DAYS))
        ex_days = rng.integers(1, days, rng.integers(1, 9)).tolist()
        contracts.append(
            make_contract(
                type=("put", "call")[index % 2],
                spot=rng.uniform(70, 130),
                strike=100.0,
                expiry=days / DAYS,
                volatility=rng.uniform(0.1, 0.6),
                rate=rng.uniform(0.01, 0.1),
                dividends=[(day / DAYS, rng.uniform(0.2, 3.0)) for day in ex_days],
            )
        )
    return contracts


def quantlib_option(contract: Contract, time_steps: int, space_steps: int) -> ql.VanillaOption:
    """The American option on QuantLib's grid, not yet priced. Every time must be a whole number of days."""
    ql.Settings.instance().evaluationDate = _TODAY
    day_count = ql.Actual365Fixed()

    def date(years: float) -> ql.Date:
        return _TODAY + round(years * DAYS)

    # QuantLib's forward rates apply up to their dates, and ours from them.
    rates = contract.rates
    rate_dates = [date(years) for years in (*rates.starts, contract.expiry + 1)]
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(contract.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, contract.dividend_yield, day_count)),
        ql.YieldTermStructureHandle(
            ql.ForwardCurve(rate_dates, [rates.forwards[0], *rates.forwards], day_count)
            if contract.rate_curve
            else ql.FlatForward(_TODAY, contract.rate, day_count)
        ),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(_TODAY, ql.NullCalendar(), contract.volatility, day_count)),
    )
    dividends = [ql.FixedDividend(amount, date(years)) for years, amount in contract.dividends]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if contract.type == "call" else ql.Option.Put, contract.strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(_TODAY, date(contract.expiry)))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, time_steps, space_steps))
    return option


def _our_price(contract: Contract, accuracy: str) -> float:
    engine = FiniteDifference(accuracy)
    return value(contract, engine, CurveSource(engine, contract, None)).price


def _timed(jobs: list[Callable[[], float]]) -> tuple[list[float], float]:
    """The prices, and the mean seconds for one."""
    started = time.perf_counter()
    prices = [job() for job in jobs]
    return prices, (time.perf_counter() - started) / len(jobs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=200)
    contracts = desk_contracts(parser.parse_args().contracts, seed=1)
    for contract in desk_contracts(2, seed=0):
        _our_price(contract, "fast")  # Compiles the kernels.

    theirs = "QuantLib 400 × 400"
    runs = {theirs: _timed([quantlib_option(contract, 400, 400).NPV for contract in contracts])}
    for accuracy in ("fast", "standard", "high"):
        runs[accuracy] = _timed([partial(_our_price, contract, accuracy) for contract in contracts])

    print(f"{len(contracts)} contracts, QuantLib {ql.__version__}")
    print(f"{'':20}{'ms per price':>14}{'speed-up':>10}{'worst error':>13}{'median error':>14}")
    for name, (prices, seconds) in runs.items():
        errors = np.abs(np.subtract(prices, runs["high"][0]))
        shown = f"{'reference':>13}" if name == "high" else f"{errors.max():13.1e}{np.median(errors):14.1e}"
        print(f"{name:20}{1e3 * seconds:14.2f}{runs[theirs][1] / seconds:10.1f}{shown}")


if __name__ == "__main__":
    main()
