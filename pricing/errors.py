"""Typed refusals. Each has a stable code and names the field at fault."""

from collections.abc import Iterable
from datetime import date
from difflib import get_close_matches
from typing import Any

_MOST_FAULTS = 20


class PricingError(ValueError):
    """A refusal. `facts` holds figures a program may want, such as a violated bound."""

    code: str

    def __init__(self, field: str, message: str, *, more: Any = (), **facts: float | list[str]) -> None:
        """`more` holds further faults of the same request, as (field, message)."""
        super().__init__(field, message)
        self.faults: list[tuple[str, str]] = [(field, message), *more][:_MOST_FAULTS]
        self.field = field
        self.message = message
        self.facts = facts

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class InvalidRequest(PricingError):
    """The input is wrong whatever the method."""

    code = "invalid_request"


class MalformedBody(InvalidRequest):
    """The bytes are not the format that they claim to be."""

    code = "malformed_body"


class UnsupportedContract(PricingError):
    """The input is valid, but this method cannot take it."""

    code = "unsupported_contract"


class TooMuchWork(PricingError):
    """The request is past a stated limit on work."""

    code = "too_much_work"


class TooLarge(TooMuchWork):
    """The input is past a stated limit on size."""

    code = "too_large"


class PriceOutOfBounds(PricingError):
    """No volatility gives the quoted price."""

    code = "price_out_of_bounds"


class VolatilityNotUnique(PricingError):
    """A whole range of volatilities gives the quoted price."""

    code = "volatility_not_unique"


class NotConverged(PricingError):
    """The method ran but cannot vouch for its number."""

    code = "not_converged"


def too_large(what: str, limit: int, unit: str, setting: str | None = None) -> TooLarge:
    source = f" (PRICER_{setting})" if setting else ""
    return TooLarge("body", f"{what} is past the limit of {limit:,} {unit}{source}; send it in parts")


def quoted(value: object) -> str:
    """A user's value, short and printable enough to repeat in a message."""
    if isinstance(value, list | tuple | dict):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge integer"
    text = repr(value)
    return text if len(text) <= 48 else f"{text[:45]}..."


def listed(values: Iterable[Any], most: int = 30) -> str:
    """A user's names or dates, in order, for a message."""
    texts = [value.isoformat() if isinstance(value, date) else quoted(value) for value in sorted(values)]
    more = f" and {len(texts) - most:,} more, up to {texts[-1]}" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def field_name(name: object) -> str:
    """A user's name for a field, safe to put in a dotted path."""
    return quoted(name)[1:-1]


def suggestion(word: object, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = get_close_matches(word[:64].lower(), names, n=1) if isinstance(word, str) else []
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of: {', '.join(names)}"
