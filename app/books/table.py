"""A sheet read as contracts: which column is which field, and what its cells say."""

from typing import Any

import numpy as np

from app.books.cells import Cells
from app.books.headers import header_score, map_columns, read_header
from app.books.sheet import ReadOptions, Sheet, is_text
from app.problems import Problem
from app.schemas.jobs import REQUEST_OF
from pricing.batch.tasks import Task
from pricing.errors import quoted

_MOST_HEADERS = 500


class Table:
    def __init__(self, task: Task, sheet: Sheet, defaults: dict[str, Any], options: ReadOptions) -> None:
        self.sheet, self.defaults = sheet, defaults
        self.fields, cautions = map_columns(sheet.names, task)
        sheet.cautions += cautions
        self._require_columns(task)
        self.cells = Cells(sheet, self.fields, options)
        self._refuse_another_header()

    def _require_columns(self, task: Task) -> None:
        required = [name for name, field in REQUEST_OF[task.name].model_fields.items() if field.is_required()]
        if "style" not in self.fields and self.defaults.get("style", "").lower() != "perpetual":
            required.append("expiry")
        unread = [name for index, name in enumerate(self.sheet.names) if index not in dict(self.fields.values())]
        hint = f" (columns not read: {', '.join(map(quoted, unread[:8]))})" if unread else ""
        message = f"has no column; add or rename one, or give it as a default for all rows{hint}"
        if missing := [(name, message) for name in required if name not in self.fields and name not in self.defaults]:
            raise Problem("invalid_request", *missing[0], more=missing[1:])

    def _refuse_another_header(self) -> None:
        """Rows under a second header would be read by the first one's order. A mere repeat is just a bad row."""
        texts = {index: column for index, column in enumerate(self.sheet.columns) if is_text(column)}
        bad = [numbers.is_bad for field, numbers in self.cells.numbers.items() if field != "expiry"]
        if not any(flags.any() for flags in bad):
            return
        for row in np.flatnonzero(np.sum(bad, axis=0) >= min(len(bad), 2))[:_MOST_HEADERS].tolist():
            cells = {index: column[row].as_py() or "" for index, column in texts.items()}
            differs = any(read_header(cell) != read_header(self.sheet.names[index]) for index, cell in cells.items())
            if differs and header_score(cells.values()) > 1:
                message = f"row {row + 1} is a second header with other columns; send each table on its own"
                raise Problem("invalid_request", "body", message)
