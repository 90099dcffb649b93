"""Positions from their bytes to their risk, for the route, the command line and the library alike."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import fields
from typing import Any

import numpy as np

from pricing.batch.outcome import Outcome, Refusal, RowWarnings
from pricing.books.pipeline import Body, PricedBook, read_json, read_sheet
from pricing.errors import TooLarge
from pricing.positions.analysis import RiskJob
from pricing.positions.answers import positions_sheet, workbook_sheets
from pricing.positions.position import position_of
from pricing.positions.reading import Portfolio, read_export
from pricing.positions.request import risk_request, unpacked
from pricing.positions.sections import positions_of
from pricing.requests.encoding import to_json
from pricing.results import Risk
from pricing.tables.formats import writers
from pricing.tables.formats.kinds import Format
from pricing.tables.limits import Limits
from pricing.tables.parameters import Parameters, read_parameters
from pricing.tables.sheet import Sheet, check_size

_FIGURES = 20
_ROWS_PER_PART = 2000
# Even a small portfolio is never taken for light work, which single prices would wait behind.
_LEAST_SECONDS = 0.1


class OpenRisk:
    """Positions that have been read and checked, and are within the limits."""

    risk: Risk
    """The library's answer, once it is priced."""

    def __init__(self, body: Body, kind: Format, answer_kind: Format, parameters: Parameters, limits: Limits) -> None:
        self._answer_kind = answer_kind
        given, options = read_parameters(parameters)
        if isinstance(body, bytes | bytearray):
            body = read_json(body, limits) if kind is Format.JSON else read_sheet(body, kind, options, limits)
        entries, parts = (body, {}) if isinstance(body, Sheet) else unpacked(body)
        request = risk_request(given, parts)
        check_size(len(entries), 1, limits)
        if (values := len(entries) * math.prod(request.scenarios.shape)) > limits.max_scenario_values:
            message = (
                f"{len(entries):,} rows in {math.prod(request.scenarios.shape):,} scenarios are {values:,} values, "
                f"past the limit of {limits.max_scenario_values:,} (PRICER_MAX_SCENARIO_VALUES); send fewer"
            )
            raise TooLarge("scenarios", message)
        writers.check_fits(answer_kind, len(entries))
        if isinstance(entries, Sheet):
            self._portfolio = read_export(positions_of(entries, options, limits), request, options)
        else:
            self._portfolio = Portfolio([position_of(entry, request.defaults) for entry in entries], [], {})
        self._job = RiskJob(self._portfolio, request, limits)
        self.rows = self._job.steps
        """About how many `price` will report as progress."""
        self.seconds = _LEAST_SECONDS + self._job.seconds + writers.writing_seconds(answer_kind, len(entries), _FIGURES)

    def price(self, pool: Executor | None, on_progress: Callable[[int], object]) -> PricedBook:
        risk = self.risk = self._job.run(pool, on_progress)
        positions, kind, sheet = self._portfolio.positions, self._answer_kind, None
        outcome = Outcome({}, [], np.full(len(positions), -1, np.int32), RowWarnings(len(positions)))
        for row, position in enumerate(positions):
            outcome.warnings.add(row, position.warnings)
            if position.error:
                outcome.refusals[row] = Refusal.of(position.error)
        if kind is Format.JSON:
            parts: Any = _as_json(risk)
        elif kind is Format.EXCEL:
            parts = writers.write_workbook(workbook_sheets(risk), lambda: on_progress(0))
        else:
            sheet = positions_sheet(risk)
            sheet.lines = self._portfolio.lines
            parts = writers.write_table(sheet, kind, lambda: on_progress(0))
        return PricedBook(parts, len(positions), outcome, risk.warnings, risk.columns, sheet)


def _as_json(risk: Risk) -> list[bytes]:
    """In parts, so that no one call holds the interpreter for long."""
    head = {own.name: getattr(risk, own.name) for own in fields(risk) if own.name not in ("positions", "table")}
    parts = []
    for start in range(0, len(risk.positions), _ROWS_PER_PART):
        parts += [b",", to_json(risk.positions[start : start + _ROWS_PER_PART])[1:-1]]
    return [to_json(head)[:-1], b',"positions":[', *parts[1:], b"]}"]
