"""/methods, read from the registry and the benchmark's measurements."""

import json
import math
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Path

from app.openapi import problems
from app.problems import Problem
from app.schemas.responses import Method, MethodList
from pricing.api.hosting import METHODS
from pricing.errors import quoted, suggestion

router = APIRouter(tags=["methods"])

# Sent as nulls, until `benchmarks.methods` has measured a new method.
_UNMEASURED = {"error": {"rms": math.nan, "worst": math.nan, "contracts": 0}, "relative_cost": math.nan}


@cache
def described(name: str) -> Method:
    engine = METHODS[name]
    measured = json.loads(files("pricing").joinpath("measurements.json").read_text())["methods"].get(name, _UNMEASURED)
    return Method(
        name=name,
        summary=engine.summary,
        reference=engine.reference,
        types=["put", "call"],
        styles=list(engine.styles),
        cash_dividends=engine.cash_dividends,
        proportional_dividends=engine.proportional_dividends,
        escrowed_dividends=engine.escrowed_dividends,
        rate_curves=engine.rate_curves,
        yield_curves=engine.yield_curves,
        volatility_curves=engine.volatility_curves,
        events=engine.events,
        earliest_exercise=engine.earliest_exercise,
        negative_rates=engine.negative_rates,
        two_boundaries=engine.two_boundaries,
        boundary=engine.has_boundary,
        settings_schema=engine.settings_schema(),
        measured_error=measured["error"],
        relative_cost=measured["relative_cost"],
    )


@router.get("/methods", operation_id="methods", summary="List the methods")
async def list_methods() -> MethodList:
    """What each method takes, its settings, and its measured error and cost."""
    return MethodList(methods=[described(name) for name in METHODS])


@router.get("/methods/{name}", operation_id="method", summary="Describe one method", responses=problems(404, 422))
async def one_method(name: str = Path(description="A name from /methods.", examples=["spectral"])) -> Method:
    """One entry of /methods."""
    if name not in METHODS:
        raise Problem("not_found", "name", f"{quoted(name)} is not a method; {suggestion(name, METHODS)}")
    return described(name)
