"""Declares a method's settings once, for both validation and JSON Schema."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from pricing.errors import InvalidRequest, TooMuchWork, quoted, suggestion


@dataclass(frozen=True)
class Rule:
    """`parse(field, value)` returns the value to keep, or refuses."""

    schema: dict[str, Any]
    parse: Callable[[str, Any], Any]


def setting(default: Any, description: str, rule: Rule) -> Any:
    """A dataclass field for an engine. A default of None means the method chooses."""
    return field(default=default, metadata={"rule": rule, "description": description})


def choice(*names: str) -> Rule:
    def parse(name: str, value: Any) -> str:
        if isinstance(value, str) and value.lower() in names:
            return value.lower()
        raise InvalidRequest(name, f"{quoted(value)} is not known; {suggestion(value, names)}")

    return Rule({"type": "string", "enum": list(names)}, parse)


def count(least: int, most: int, *, why_not_more: str | None = None) -> Rule:
    """A whole number. Past `most` it is too much work, unless `why_not_more` gives another reason."""

    def parse(name: str, value: Any) -> int:
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if not whole or isinstance(value, bool) or value < least:
            raise InvalidRequest(name, f"must be a whole number from {least} to {most:,}; got {quoted(value)}")
        if value > most and why_not_more:
            raise InvalidRequest(name, f"must be at most {most:,}: {why_not_more}")
        if value > most:
            raise TooMuchWork(name, f"the limit is {most:,}; ask for fewer")
        return int(value)

    return Rule({"type": "integer", "minimum": least, "maximum": most}, parse)


def number(low: float, high: float, *names: str) -> Rule:
    """A number in a closed range, or one of `names`."""
    alternatives = "".join(f" or {name!r}" for name in names)

    def parse(name: str, value: Any) -> float | str:
        if isinstance(value, str) and value.lower() in names:
            return value.lower()
        if isinstance(value, Real) and not isinstance(value, bool) and not value < low and value <= high:
            return float(value)
        raise InvalidRequest(name, f"must be a number from {low:g} to {high:g}{alternatives}; got {quoted(value)}")

    schema = {"type": "number", "minimum": low, "maximum": high}
    return Rule({"anyOf": [schema, choice(*names).schema]} if names else schema, parse)


def distinct(item: Rule, most: int) -> Rule:
    """A list of distinct items, kept as a sorted tuple."""

    def parse(name: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or not 1 <= len(value) <= most:
            raise InvalidRequest(name, f"must be a list of 1 to {most} entries; got {quoted(value)}")
        items = sorted(item.parse(f"{name}.{index}", entry) for index, entry in enumerate(value))
        if len(set(items)) < len(items):
            raise InvalidRequest(name, "repeats an entry; list each once")
        return tuple(items)

    return Rule({"type": "array", "items": item.schema, "minItems": 1, "maxItems": most, "uniqueItems": True}, parse)


ACCURACY = choice("fast", "standard", "high")
