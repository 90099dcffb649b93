"""What a book's rows came to, column by column."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing.batch.book import Request
from pricing.batch.grouping import split
from pricing.batch.tasks import greeks_figures
from pricing.engines.base import Engine
from pricing.errors import PricingError
from pricing.numerics import Array, Indices
from pricing.results import Answer, Caution


class Refusal(NamedTuple):
    """A `PricingError` without its traceback, which a million bad rows could not afford."""

    code: str
    field: str
    message: str
    facts: Mapping[str, Any]

    @classmethod
    def of(cls, error: PricingError) -> "Refusal":
        return cls(error.code, error.field, error.message, error.facts)

    def error(self) -> PricingError:
        kind = next(kind for kind in PricingError.__subclasses__() if kind.code == self.code)
        return kind(self.field, self.message, **self.facts)


class RowWarnings(Mapping[int, list[Caution]]):
    """The warnings of each row that has any. Rows refer to shared lists, since one warning may apply to a million."""

    def __init__(self, rows: int) -> None:
        self.lists: list[tuple[Caution, ...]] = [()]
        self.codes = np.zeros(rows, np.int32)

    def add(self, row: int, cautions: Sequence[Caution]) -> None:
        if cautions:
            self.lists.append((*self.lists[self.codes.item(row)], *cautions))
            self.codes[row] = len(self.lists) - 1

    def add_to_all(self, rows: Indices, caution: Caution) -> None:
        for alike in split(rows, [self.codes[rows]]):
            self.add(alike[0], [caution])
            self.codes[alike] = self.codes[alike[0]]

    def __getitem__(self, row: int) -> list[Caution]:
        if not (0 <= row < len(self.codes) and self.codes[row]):
            raise KeyError(row)
        return list(self.lists[self.codes[row]])

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self.codes).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self.codes))


class Form(NamedTuple):
    """All that a row's answer says beside its numbers and warnings."""

    engine: Engine
    request: Request
    details: Mapping[str, str]


@dataclass
class Outcome:
    figures: dict[str, Array]
    """By the answer's field names; NaN where a row has no such figure. `exercise_now` is 0 or 1."""
    forms: list[Form]
    form: NDArray[np.int32]
    """For a row that was answered in columns, its place among `forms`; otherwise -1."""
    warnings: RowWarnings
    steps: dict[str, Array] = field(default_factory=dict)
    """In full, for Greeks in columns: the step behind each of the answer's `bumps`, or 0."""
    second_critical_prices: Array | None = None
    """In full, if any row in columns has one; NaN in the others."""
    refusals: dict[int, Refusal] = field(default_factory=dict)
    methods: dict[int, str] = field(default_factory=dict)
    """Of the rows that were answered alone."""
    answers: dict[int, Answer] = field(default_factory=dict)
    """In full, the same rows' whole answers."""

    def method_codes(self) -> tuple[list[str], NDArray[np.int8]]:
        """The names of the methods that were used, and each row's place among them: -1 if it was refused."""
        names = list(dict.fromkeys([*(form.engine.name for form in self.forms), *self.methods.values()]))
        places = [names.index(form.engine.name) for form in self.forms]
        codes = np.array([*places, -1], np.int8)[self.form] if any(places) else -(self.form < 0).view(np.int8)
        codes[list(self.methods)] = [names.index(name) for name in self.methods.values()]
        return names, codes

    def include(self, greeks: Iterable[str]) -> None:
        """Gives each of these figures of Greeks a column in its usual place, even if no row has it."""
        wanted = {*self.figures, *greeks}
        self.figures = {
            name: self.figures[name] if name in self.figures else np.full(len(self.form), np.nan)
            for name in greeks_figures(2, is_quoted=True)
            if name in wanted
        }
