"""What JSON books and tables share: defaults, and which rows the kernels can take."""

from typing import Any, NamedTuple

from app.schemas.dates import DAYS_PER_YEAR
from app.schemas.jobs import REQUEST_OF, job_of
from app.schemas.requests import as_word
from app.schemas.validation import check_partial, validated
from pricing.batch.evaluate import GENERAL, kernel_level
from pricing.batch.tasks import Job, Task
from pricing.engines.registry import configure
from pricing.engines.settings import ACCURACY
from pricing.model.ranges import checked


class Kind(NamedTuple):
    """What a row's words, as against its numbers, mean for the kernels."""

    level: int = GENERAL
    is_american: bool = True
    is_desk: bool = False
    days_per_year: float = 365.0


def check_defaults(task: Task, defaults: dict[str, Any], prefix: str = "") -> None:
    check_partial(REQUEST_OF[task.name], defaults, prefix)
    if isinstance(defaults.get("expiry"), int | float):
        checked("expiry", defaults["expiry"], f"{prefix}expiry")
    method = as_word(defaults.get("method", "auto"))
    settings = defaults.get("settings") or {}
    if method != "auto":
        configure(method, settings)
    elif settings.get("accuracy") is not None:
        # Other settings depend on the method that each row gets.
        ACCURACY.parse(f"{prefix}settings.accuracy", settings["accuracy"])


def with_defaults(option: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The option's own fields win, and displace the defaults that could not stand beside them."""
    merged = defaults | option
    if option.get("cost_of_carry") is not None and "dividend_yield" not in option:
        merged.pop("dividend_yield", None)
    if option.get("dividend_yield") is not None and "cost_of_carry" not in option:
        merged.pop("cost_of_carry", None)
    if "style" in option:
        style = as_word(option["style"])
        for field, is_displaced in (("expiry", style == "perpetual"), ("exercise_times", style != "bermudan")):
            if is_displaced and field not in option:
                merged.pop(field, None)
    if defaults.get("settings"):
        own = option.get("settings")
        usual, chosen = (as_word(fields.get("method", "auto")) for fields in (defaults, merged))
        if chosen != usual and (usual, chosen) != ("auto", "spectral"):
            merged["settings"] = own
        elif isinstance(own, dict):
            merged["settings"] = defaults["settings"] | own
    return merged


def job_for(task: Task, fields: dict[str, Any]) -> Job:
    return job_of(validated(REQUEST_OF[task.name], fields))


def kind_of(fields: dict[str, Any]) -> Kind:
    if (
        fields.get("dividends") not in (None, [])
        or fields.get("exercise_times") is not None
        or fields.get("earliest_exercise") is not None
        or fields.get("bumps") is not None
    ):
        return Kind()
    usual = {"style": "american", "method": "auto", "units": "raw", "day_count": "act/365"}
    style, method, units, day_count = (as_word(fields.get(name, word)) for name, word in usual.items())
    if units not in ("raw", "desk") or not (isinstance(day_count, str) and day_count in DAYS_PER_YEAR):
        return Kind()
    settings = fields.get("settings")
    if not isinstance(settings, dict | None):
        return Kind()
    return Kind(kernel_level(method, settings, style), style == "american", units == "desk", DAYS_PER_YEAR[day_count])
