"""The routes about one contract.

They read their own bodies: FastAPI's parsing echoes bad input, and costs more than a price.
"""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.openapi import body_of, computing, query_of
from app.operations.lanes import LIGHT_SECONDS
from app.routes.bodies import json_payload, read_body
from app.schemas import responses
from app.service import admitted
from pricing.api.hosting import (
    Job,
    Plan,
    as_dict,
    from_query,
    job_of,
    plan_boundary,
    plan_comparison,
    plan_greeks,
    plan_policy,
    plan_price,
    plan_volatility,
    requests,
    require_within,
    to_json,
    validated,
)
from pricing.errors import InvalidRequest

router = APIRouter(tags=["contracts"])

# Reading a body takes about this long per byte, which only matters for long schedules.
_SECONDS_PER_BYTE = 1e-7


def _add_route(
    path: str,
    model: type[requests.Terms],
    answer_model: type[BaseModel],
    plan_of: Callable[[Any, Job], Plan],
    summary: str,
    description: str,
    with_get: bool = False,
) -> None:
    async def endpoint(request: Request) -> Response:
        service = admitted(request)
        limits, is_get = service.settings, request.method == "GET"
        body = b"" if is_get else await read_body(request, limits.max_body_bytes, "MAX_BODY_BYTES")

        def prepare() -> tuple[Job, Plan]:
            terms = validated(
                model, from_query(request.query_params.multi_items()) if is_get else json_payload(body, request)
            )
            job = job_of(terms)
            return job, plan_of(terms, job)

        if request.scope["query_string"] and not is_get:
            raise InvalidRequest("query", "a POST takes its fields from the body alone; move them there")
        job, plan = await service.lanes.run(prepare, min(len(body) * _SECONDS_PER_BYTE, LIGHT_SECONDS), request)
        request.scope["pricing_method"] = job.engine.name
        require_within(plan.seconds, limits.max_work_seconds, "settings", job.engine.name)
        answer = await service.lanes.run(plan.run, plan.seconds, request)
        answer.warnings += job.cautions
        service.metrics.priced(path, 1, answer.cache)
        response = Response(to_json(as_dict(answer)), media_type="application/json")
        if answer.cache:
            response.raw_headers.append((b"x-boundary-key", answer.cache.key.encode()))
            response.raw_headers.append((b"x-boundary-cache", b"hit" if answer.cache.hit else b"miss"))
        return response

    name = path.strip("/").replace("-", "_")
    shared: dict[str, Any] = computing(answer_model) | {"description": description}
    router.add_api_route(
        path,
        endpoint,
        methods=["POST"],
        operation_id=name,
        summary=summary,
        openapi_extra=body_of(model, path),
        **shared,
    )
    if with_get:
        summary = f"{summary}, from a query"
        extra = query_of(model, path)
        router.add_api_route(
            path,
            endpoint,
            methods=["GET"],
            operation_id=f"{name}_by_query",
            summary=summary,
            openapi_extra=extra,
            **shared,
        )


_add_route(
    "/price",
    requests.PriceRequest,
    responses.PriceAnswer,
    plan_price,
    "Price an option",
    "The price, its early-exercise premium, and whether to exercise now.",
    with_get=True,
)
_add_route(
    "/greeks",
    requests.GreeksRequest,
    responses.GreeksAnswer,
    plan_greeks,
    "Price and Greeks",
    "Central differences that never cross the exercise boundary or an ex-date.",
    with_get=True,
)
_add_route(
    "/boundary",
    requests.BoundaryRequest,
    responses.BoundaryAnswer,
    plan_boundary,
    "The exercise boundary",
    "Critical prices against time to expiry. Exercise a put at or below them, a call at or above.",
)
_add_route(
    "/implied-volatility",
    requests.ImpliedVolatilityRequest,
    responses.ImpliedVolatilityAnswer,
    plan_volatility,
    "Implied volatility",
    "The volatility at which /price gives the quoted price.",
    with_get=True,
)
_add_route(
    "/compare",
    requests.CompareRequest,
    responses.CompareAnswer,
    plan_comparison,
    "Compare methods",
    "Each method's price, error and time on one contract. One refusal does not fail the rest.",
)
_add_route(
    "/policy-value",
    requests.PolicyValueRequest,
    responses.PolicyValueAnswer,
    plan_policy,
    "The value of following a boundary",
    "What a holder earns by exercising at a method's boundary or their own (Mallier 2002).",
)
