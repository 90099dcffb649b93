"""Every method's error and cost at its default settings.

    python -m benchmarks.methods [--contracts 500]

Writes what /methods reports (pricing/measurements.json), the tables in docs/methods.md and their picture.
"""

import argparse
import json
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, optimize

from benchmarks.listed_market import listed_contracts
from benchmarks.market import market_book, rows_of
from benchmarks.report import hardware, seconds_of, table
from pricing.analytics.boundary_cache import BoundarySource
from pricing.analytics.price import bounded_price, fresh_price
from pricing.engines.degenerate import limit_of
from pricing.engines.registry import METHODS, configure, engine_for, reference_engine
from pricing.errors import PricingError
from pricing.model.contract import Contract
from pricing.model.validation import make_contract

ROOT = Path(__file__).parents[1]
_FEATURES = (
    "cash_dividends",
    "proportional_dividends",
    "escrowed_dividends",
    "rate_curves",
    "yield_curves",
    "volatility_curves",
    "events",
    "earliest_exercise",
    "negative_rates",
    "two_boundaries",
)
# Measured on what it is for, options with dividends and curves, so it is left out of the picture of the flat book.
_FOR_LISTED = "explicit_grid"


def _by_quadrature(contract: Contract) -> float:
    spot, strike, expiry, rate, dividend_yield, volatility = contract.as_put()
    std_dev = volatility * math.sqrt(expiry)
    median = spot * math.exp((rate - dividend_yield) * expiry - std_dev**2 / 2)
    top = min(math.log(strike / median) / std_dev, 12.0)
    area = integrate.quad(
        lambda z: (strike - median * math.exp(std_dev * z)) * math.exp(-z * z / 2),
        min(-12.0, top),
        top,
        epsabs=1e-12,
        epsrel=1e-12,
    )
    return float(area[0] * math.exp(-rate * expiry) / math.sqrt(2 * math.pi))


def _by_best_barrier(contract: Contract) -> float:
    spot, strike, _, rate, dividend_yield, volatility = contract.as_put()
    power = min(np.roots([volatility**2 / 2, rate - dividend_yield - volatility**2 / 2, -rate]))

    def loss(log_barrier: float) -> float:
        return float(-(strike - math.exp(log_barrier)) * (spot / math.exp(log_barrier)) ** power)

    top = math.log(min(spot, strike))
    return max(
        -float(optimize.minimize_scalar(loss, bounds=(top - 15, top), options={"xatol": 1e-10}).fun), strike - spot
    )


def _by_fine_grid(contract: Contract) -> float:
    return fresh_price(contract, configure("finite_difference", {"accuracy": "high"}))


def _cases(rows: list[dict[str, Any]], style: str) -> list[tuple[Contract, float]]:
    """Contracts of one style, each with a price that does not come from the method under test."""
    references: dict[str, Callable[[Contract], float]] = {
        "american": lambda contract: fresh_price(contract, reference_engine(contract)),
        "european": _by_quadrature,
        "perpetual": _by_best_barrier,
        "bermudan": _by_fine_grid,
    }
    contracts = []
    for row in rows:
        extra: dict[str, Any] = {"expiry": None} if style == "perpetual" else {}
        if style == "bermudan":
            extra["exercise_times"] = np.linspace(0, row["expiry"], 13)[1:]
        contracts.append(make_contract(**row | extra, style=style))
    return [(contract, references[style](contract)) for contract in contracts]


def _listed_cases(count: int) -> list[tuple[Contract, float]]:
    contracts = [make_contract(**row) for row in listed_contracts(2 * count, seed=1)]
    return [(contract, _by_fine_grid(contract)) for contract in [c for c in contracts if not limit_of(c)][:count]]


def _book_for(name: str) -> str:
    styles = METHODS[name].styles
    return "listed" if name == _FOR_LISTED else "american" if "american" in styles else styles[0]


def _measure(name: str, cases: list[tuple[Contract, float]]) -> dict[str, Any]:
    errors, times = [], []
    for contract, reference in cases:
        try:
            engine = engine_for(contract, name)
            errors.append(fresh_price(contract, engine) - reference)
        except PricingError:
            continue
        runs = [partial(bounded_price, contract, engine, BoundarySource(engine, contract, None)) for _ in range(3)]
        times.append(min(map(seconds_of, runs)))
    if not errors:
        raise SystemExit(f"{name} takes none of these contracts; raise --contracts")
    rms, worst = math.sqrt(np.mean(np.square(errors))), np.abs(errors).max()
    return {
        "error": {"rms": _rounded(rms), "worst": _rounded(worst), "contracts": len(errors)},
        "seconds": np.mean(times),
    }


def _rounded(figure: float) -> float:
    return float(f"{figure:.2g}")


def _draw(results: dict[str, Any], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "methods", "font.size": 9})
    figure, axes = plt.subplots(figsize=(11, 7.5), layout="constrained")
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="time for one price, as a multiple of spectral's",
        ylabel="RMS error on strike 100",
    )
    axes.grid(alpha=0.25)
    axes.margins(x=0.3)
    points = {
        name: (result["relative_cost"], result["error"]["rms"])
        for name, result in results.items()
        if _book_for(name) == "american"
    }
    costs, errors = zip(*points.values(), strict=True)
    axes.scatter(
        costs,
        errors,
        s=18,
        color=["#c2410c" if name == "spectral" else "#1d4ed8" for name in points],
    )
    figure.draw_without_rendering()
    taken: list[Any] = []
    for name, point in points.items():
        for offset, align in (
            ((5, -3), "left"),
            ((-5, -3), "right"),
            ((0, -13), "center"),
            ((0, 7), "center"),
            ((-3, 5), "right"),
        ):
            label = axes.annotate(name, point, offset, textcoords="offset points", ha=align)
            box = label.get_window_extent()
            if not (box.count_overlaps(taken) or box.count_contains(axes.transData.transform(list(points.values())))):
                break
            label.remove()
        else:
            axes.annotate(name, point, (-3, -11), textcoords="offset points", ha="right")
        taken.append(box)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def registry_table() -> str:
    rows = []
    for name, method in METHODS.items():
        takes = [*method.styles, *(feature.replace("_", " ") for feature in _FEATURES if getattr(method, feature))]
        settings = ", ".join(f"`{key}`" + (f" ({value})" if value else "") for key, value in method().settings.items())
        rows.append(
            (
                f"`{name}`",
                f"{method.summary} *{method.reference}.*",
                ", ".join(takes),
                "yes" if method.has_boundary else "no",
                settings,
            )
        )
    return table(["method", "what it is, and when to use it", "takes", "boundary", "settings (default)"], rows) + "\n"


def _filled(page: str, marker: str, text: str) -> str:
    return re.sub(
        rf"(<!-- {marker} -->\n).*(<!-- end {marker} -->)",
        lambda match: match[1] + text + match[2],
        page,
        flags=re.DOTALL,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--contracts", type=int, default=500)
    count = parser.parse_args().contracts
    # Where exercise never pays, every method gives the closed form.
    rows = [row for row in rows_of(market_book(2 * count, seed=1)) if not limit_of(make_contract(**row))][:count]
    cases = {style: _cases(rows, style) for style in ("american", "european", "perpetual", "bermudan")}
    cases["listed"] = _listed_cases(count)
    results = {name: _measure(name, cases[_book_for(name)]) for name in METHODS}
    unit = results["spectral"]["seconds"]
    for result in results.values():
        result["relative_cost"] = _rounded(result.pop("seconds") / unit)

    lines = [
        (
            f"`{name}`",
            f"{result['error']['rms']:.2g}",
            f"{result['error']['worst']:.2g}",
            f"{result['relative_cost']:g}",
            result["error"]["contracts"],
        )
        for name, result in results.items()
    ]
    text = table(["method", "RMS error", "worst error", "relative cost", "contracts taken"], lines)
    text += f"\n\nA cost of 1 is {1e6 * unit:.0f} µs, one call from Python included, on {hardware()}.\n"
    print(text)
    (ROOT / "pricing/measurements.json").write_text(
        json.dumps({"hardware": hardware(), "methods": results}, indent=1) + "\n"
    )
    page = ROOT / "docs/methods.md"
    page.write_text(_filled(_filled(page.read_text(), "registry", registry_table()), "measured", text))
    _draw(results, ROOT / "docs/error-against-time.svg")


if __name__ == "__main__":
    main()
