"""`figures`: the names of those wanted, so that the others are not returned, and need not be computed."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from pricing.analytics.greeks import SECOND_ORDER_GREEKS
from pricing.errors import InvalidRequest, quoted


def chosen_figures(given: Any, choices: Sequence[str], field: str = "figures") -> tuple[str, ...] | None:
    """In the order of `choices`, from a list of names or from text with commas between them."""
    if given is None:
        return None
    given = given.split(",") if isinstance(given, str) else given
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else []
    mend = f"any of: {', '.join(choices)}"
    if not names:
        raise InvalidRequest(field, f"must be a list of {mend}; got {quoted(given)}")
    for name in names:
        if not (isinstance(name, str) and name.strip().lower() in choices):
            raise InvalidRequest(field, f"{quoted(name)} is not a figure here; use {mend}")
    wanted = {name.strip().lower() for name in names}
    return tuple(name for name in choices if name in wanted)


def order_for(figures: Collection[str]) -> int:
    """The figures decide the order of Greeks, whatever `order` says."""
    return 2 if any(name in figures for name in SECOND_ORDER_GREEKS) else 1
