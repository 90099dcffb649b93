"""What JSON books and tables share: how defaults apply to a row."""

from typing import Any

from pricing.batch.tasks import Job, Task
from pricing.engines.registry import METHODS, configure
from pricing.engines.settings import ACCURACY
from pricing.model.ranges import checked
from pricing.requests.contracts import as_word
from pricing.requests.jobs import REQUEST_OF, job_of
from pricing.requests.validation import check_partial, validated

# A row's own field, and the default that it displaces.
_RIVALS = (
    ("cost_of_carry", "dividend_yield"),
    ("dividend_yield", "cost_of_carry"),
    ("price", "volatility"),
    ("volatility", "price"),
    ("volatility", "volatility_shape"),
)
_STYLE_OF = {"exercise_times": "bermudan", "earliest_exercise": "american"}


def check_defaults(task: Task, defaults: dict[str, Any], prefix: str = "") -> None:
    if not defaults:
        return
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
    displaced = [rival for field, rival in _RIVALS if option.get(field) is not None]
    if "style" in option:
        style = as_word(option["style"])
        displaced += ["expiry"] if style == "perpetual" else []
        displaced += [field for field, its_style in _STYLE_OF.items() if style != its_style]
    for field in displaced:
        if field not in option:
            merged.pop(field, None)
    if defaults.get("settings"):
        inherited = _inherited_settings(defaults, as_word(merged.get("method", "auto")))
        own = option.get("settings", {})
        merged["settings"] = inherited | own if isinstance(own, dict) else own
    return merged


def _inherited_settings(defaults: dict[str, Any], method: Any) -> dict[str, Any]:
    """Settings belong to the default method, but `accuracy` means the same to every method that has it."""
    settings: dict[str, Any] = defaults["settings"]
    usual = as_word(defaults.get("method", "auto"))
    if method == usual or (usual, method) == ("auto", "spectral"):
        return settings
    has_accuracy = method == "auto" or (isinstance(method, str) and hasattr(METHODS.get(method), "accuracy"))
    return {"accuracy": settings["accuracy"]} if has_accuracy and "accuracy" in settings else {}


def job_for(task: Task, fields: dict[str, Any]) -> Job:
    return job_of(validated(REQUEST_OF[task.name], fields))
