"""Warnings about inputs that are valid but probably not what was meant."""

from pricing.model.contract import Contract
from pricing.model.ranges import PERCENT_LIKE
from pricing.results import Caution


def input_cautions(contract: Contract) -> list[Caution]:
    return [
        looks_like_percentage(field, value)
        for field, most in PERCENT_LIKE.items()
        if abs(value := getattr(contract, field)) > most
    ]


def looks_like_percentage(field: str, value: float) -> Caution:
    message = (
        f"{field} {value:g} looks like a percentage but was priced as the decimal it is, {100 * value:g}%; "
        f"for {value:g}% write {value / 100:g}"
    )
    return Caution("looks_like_percentage", message)
