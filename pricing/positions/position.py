"""One row of a portfolio, as it was stated."""

import math
from dataclasses import dataclass, field
from typing import Any

from pricing.books.json_book import is_id
from pricing.errors import InvalidRequest, PricingError, quoted
from pricing.model.validation import TYPE_NAMES
from pricing.requests.contracts import as_word
from pricing.results import Caution

OWN_FIELDS = ("underlying", "quantity", "multiplier")
LABELS = ("id", "account", "symbol")
"""They come back as they were sent."""
USUAL_MULTIPLIER = 100.0
# Far beyond any holding, and far from overflow.
MOST = 1e15


@dataclass(slots=True)
class Position:
    fields: dict[str, Any] = field(default_factory=dict)
    """The contract's, in JSON's terms."""
    type: str | None = None
    """`call`, `put`, `stock` or `cash`."""
    underlying: str | None = None
    quantity: float = math.nan
    multiplier: float = math.nan
    labels: dict[str, Any] = field(default_factory=dict)
    warnings: list[Caution] = field(default_factory=list)
    error: PricingError | None = None

    @property
    def is_option(self) -> bool:
        return self.type in ("call", "put")

    @property
    def size(self) -> float:
        """In units of the underlying."""
        return self.quantity * self.multiplier

    def refuse(self, error: PricingError) -> None:
        self.error = self.error or error.with_traceback(None)


def position_of(entry: Any, defaults: dict[str, Any]) -> Position:
    """A faulty entry gets its error, and keeps what could be read of it."""
    position = Position()
    try:
        _fill(position, entry, defaults)
    except InvalidRequest as error:
        position.refuse(error)
    return position


def _fill(position: Position, entry: Any, defaults: dict[str, Any]) -> None:
    if type(entry) is not dict:
        raise InvalidRequest("position", f"must be a JSON object; got {quoted(entry)}")
    fields = position.fields = {name: value for name, value in entry.items() if value is not None}
    labels = {name: fields.pop(name) for name in LABELS if name in fields}
    position.labels = {name: _writable(label) for name, label in labels.items() if is_id(label)}
    underlying, quantity, multiplier = (fields.pop(name, defaults.get(name)) for name in OWN_FIELDS)
    if isinstance(underlying, str) and underlying.strip():
        position.underlying = _writable(underlying.strip())
    word = as_word(fields.get("type", defaults.get("type")))
    position.type = TYPE_NAMES.get(word, word if word in ("stock", "cash") else None) if isinstance(word, str) else None
    if position.type is None:
        raise InvalidRequest("type", f"must be 'call', 'put', 'stock' or 'cash'; got {quoted(word)}")
    position.quantity = _number("quantity", quantity, "a number, below zero for a short position")
    # A default multiplier is the options'.
    usual = (multiplier or USUAL_MULTIPLIER) if position.is_option else 1.0
    position.multiplier = _number("multiplier", usual if entry.get("multiplier") is None else multiplier, "above zero")
    if position.multiplier <= 0:
        raise InvalidRequest("multiplier", f"must be above zero; got {quoted(multiplier)}")
    if position.underlying is None and position.type != "cash":
        raise InvalidRequest("underlying", "is required: give its ticker as text, such as XYZ")
    for name in labels.keys() - position.labels.keys():
        raise InvalidRequest(name, f"must be a string or a number; got {quoted(labels[name])}")
    for name in () if position.is_option else fields.keys() - {"type", "price", "spot"}:
        raise InvalidRequest(quoted(name)[1:-1], f"is not a field of {position.type}; remove it, or correct the type")


def _number(name: str, value: Any, rule: str) -> float:
    if type(value) not in (int, float) or not abs(value) <= MOST:
        raise InvalidRequest(name, f"{'is required, and ' * (value is None)}must be {rule}; got {quoted(value)}")
    return float(value)


def _writable(label: Any) -> Any:
    """JSON's writer takes no lone surrogate, and no integer past 64 bits."""
    is_long = isinstance(label, int) and label.bit_length() > 63
    return str(label).encode(errors="backslashreplace").decode() if is_long or isinstance(label, str) else label
