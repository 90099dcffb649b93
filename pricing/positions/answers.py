"""The risk as tables: the positions alone, or a workbook's four sheets."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import pyarrow as pa

from pricing.positions.position import LABELS
from pricing.results import Risk, worded
from pricing.tables.sheet import Sheet, cell_text, text_column

_TEXTS = ("underlying", "type", "style", "warnings", "error")


def positions_sheet(risk: Risk) -> Sheet:
    """Warnings about the whole stand in every row, as in a book."""
    rows = [
        position
        | {
            "warnings": worded([*risk.warnings, *position["warnings"]]) or None,
            "error": position["error"] and f"{position['error']['code']}: {position['error']['detail']}",
        }
        for position in risk.positions
    ]
    return _sheet(rows, ["underlying"])


def workbook_sheets(risk: Risk) -> dict[str, Sheet]:
    sums = [{"underlying": "total"} | risk.total, *risk.underlyings]
    figures = [{name: own for name, own in row.items() if not isinstance(own, list | dict)} for row in sums]
    figures[0] = dict.fromkeys(figures[-1]) | figures[0] | {"warnings": worded(risk.warnings) or None}
    figures[0]["margin_rule"] = risk.margin_rule
    tonight = [{"list": name, **item} for name, items in risk.tonight.items() for item in items]
    return {
        "positions": positions_sheet(risk),
        "sums": _sheet(figures, []),
        "scenarios": _sheet(list(_scenario_rows(risk, sums)), []),
        "tonight": _sheet(tonight, ["list"]),
    }


def _scenario_rows(risk: Risk, sums: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """A column for each move of the spot."""
    names = [f"spot {100 * move:+.6g}%" for move in risk.scenarios["spot"]]
    for own, (day, days), (shift, added) in product(
        sums, *(enumerate(risk.scenarios[axis]) for axis in ("days", "volatility"))
    ):
        head = {"underlying": own["underlying"], "is_complete": own["is_complete"], "days": days, "volatility": added}
        yield head | dict(zip(names, own["pnl"][day][shift], strict=True))


def _sheet(rows: list[dict[str, Any]], least: list[str]) -> Sheet:
    names: dict[str, None] = {}
    for shape in dict.fromkeys(map(tuple, rows)):
        names |= dict.fromkeys(shape)
    ordered = sorted(names or least, key=lambda name: (name != "list", name not in LABELS))
    return Sheet(ordered, [_column(name, [row.get(name) for row in rows]) for name in ordered])


def _column(name: str, cells: list[Any]) -> Any:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {bool}:
        return pa.chunked_array([cells], pa.bool_())
    if name not in _TEXTS and name not in LABELS and kinds <= {int, float}:
        return pa.chunked_array([cells], pa.float64())
    return text_column(text and text.encode(errors="backslashreplace").decode() for text in map(cell_text, cells))
