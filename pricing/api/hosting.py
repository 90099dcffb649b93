"""The front door for a host, such as the service or the command line. It is not part of the public interface.

A host needs what a notebook does not: the schemas, limits, the cost of work before it is run, and answers as bytes.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pricing.analytics.boundary_cache import BOUNDARIES
from pricing.analytics.work import require_within
from pricing.api import warmup
from pricing.api.warmup import compile_everything
from pricing.batch.cores import available_cores
from pricing.batch.tasks import TASKS, Job, Task
from pricing.books.pipeline import OpenBook, Opened, Opener, OpenFile, PricedBook
from pricing.engines.registry import METHODS
from pricing.model.contract import OptionType, Style
from pricing.numerics.jit import cache_root
from pricing.requests import contracts as requests
from pricing.requests.encoding import NotJson, as_dict, from_json, to_json
from pricing.requests.jobs import REQUEST_OF, job_of
from pricing.requests.plans import (
    Plan,
    plan_boundary,
    plan_comparison,
    plan_greeks,
    plan_policy,
    plan_price,
    plan_volatility,
)
from pricing.requests.validation import CURVE_FIELDS, LIST_FIELDS, from_query, validated
from pricing.tables.formats.kinds import SUFFIXES, Format, accepted, format_of
from pricing.tables.limits import Limits
from pricing.tables.parameters import OBJECTS, RISK_OBJECTS, json_text
from pricing.tables.sheet import ReadOptions

if TYPE_CHECKING:
    from pricing.chains.defaults import ChainDefaults
    from pricing.chains.pipeline import OpenChain
    from pricing.positions.pipeline import OpenRisk
    from pricing.positions.request import Scenarios
else:
    # Imported when first named, so that a book on the command line waits for neither chains nor positions.
    _LATE = {
        "ChainDefaults": "chains.defaults",
        "OpenChain": "chains.pipeline",
        "OpenRisk": "positions.pipeline",
        "Scenarios": "positions.request",
    }

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(name)
        return getattr(import_module(f"pricing.{_LATE[name]}"), name)


__all__ = [
    "BOUNDARIES",
    "CURVE_FIELDS",
    "LIST_FIELDS",
    "METHODS",
    "OBJECTS",
    "REQUEST_OF",
    "RISK_OBJECTS",
    "SUFFIXES",
    "TASKS",
    "ChainDefaults",
    "Format",
    "Job",
    "Limits",
    "NotJson",
    "OpenBook",
    "OpenChain",
    "OpenFile",
    "OpenRisk",
    "Opened",
    "Opener",
    "OptionType",
    "Plan",
    "PricedBook",
    "ReadOptions",
    "Scenarios",
    "Style",
    "Task",
    "accepted",
    "as_dict",
    "available_cores",
    "cache_root",
    "compile_everything",
    "format_of",
    "from_json",
    "from_query",
    "job_of",
    "json_text",
    "plan_boundary",
    "plan_comparison",
    "plan_greeks",
    "plan_policy",
    "plan_price",
    "plan_volatility",
    "requests",
    "require_within",
    "to_json",
    "validated",
    "warmup",
]
