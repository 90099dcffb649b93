"""Answers positions from a file, with no server, and sums them up for the person at the terminal."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from app.commands.files import aligned, run_file
from pricing.api.hosting import Format, OpenRisk

_HEADER = ("underlying", "spot", "value", "delta", "$ gamma", "vega", "theta", "worst loss", "margin*", "")
_VERBS = {"exercise": "exercise", "assignment": "expect assigned", "pin": "may pin"}
_MOST_TONIGHT = 20


def run_risk(
    source: Path, target: Path | None, parameters: list[tuple[str, str]], files: dict[str, Path | None]
) -> int:
    """A terminal gets the summary alone."""
    return run_file(OpenRisk, source, target, parameters, files, Format.JSON, _summary, not sys.stdout.isatty())


def _summary(priced: OpenRisk) -> Iterator[str]:
    risk = priced.risk
    if not risk.total["is_complete"]:
        yield "INCOMPLETE: these sums lack the rows that failed"
    yield from aligned([_HEADER, *map(_line, [*risk.underlyings, {"underlying": "total"} | risk.total])])
    yield "* an estimate: the worst loss within margin_range, at least 0.375 a share for each option; not your broker's"
    items = [(_VERBS[name], item) for name, own in risk.tonight.items() for item in own]
    for verb, item in items[:_MOST_TONIGHT]:
        option = f"{item['quantity']:g} {item['underlying']} {item['expiry']} {item['strike']:g} {item['type']}"
        reason = f" ({item['reason']}{', in doubt' * item['is_in_doubt']})" if "reason" in item else ""
        yield f"tonight, {verb}: {option}{reason}, {item['at_stake']:,.2f} at stake"
    if len(items) > _MOST_TONIGHT:
        yield f"tonight: {len(items) - _MOST_TONIGHT:,} more, in the answer"


def _line(sums: dict[str, Any]) -> tuple[str, ...]:
    worst = min(0.0, *(gain for day in sums["pnl"] for ladder in day for gain in ladder))
    figures = (*map(sums.get, ("value", "delta", "dollar_gamma", "vega", "theta")), -worst, sums["margin"])
    cells = ("" if figure is None else f"{figure:z,.0f}" for figure in figures)
    spot = f"{sums['spot']:.2f}" if sums.get("spot") else ""
    name = "".join(letter if letter.isprintable() else "?" for letter in sums["underlying"][:24])
    return name, spot, *cells, "" if sums["is_complete"] else "incomplete"
