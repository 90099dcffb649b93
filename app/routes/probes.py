"""Health, readiness and metrics."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from app.openapi import problems
from app.problems import Problem
from app.schemas.responses import Status
from app.service import admitted, service_of

router = APIRouter(tags=["operations"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", operation_id="healthz", summary="Is the process alive?")
async def health() -> Status:
    """Answers as soon as the process listens. Needs no key."""
    return Status(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", operation_id="readyz", summary="Is the default method compiled?", responses=problems(503))
async def readiness(request: Request) -> Status:
    """Answers 200 once a default-method request needs no compilation. Needs no key."""
    if not service_of(request).readiness.is_ready:
        raise Problem("not_ready", "service", "is compiling its default method; wait", headers={"Retry-After": "1"})
    return Status(status="ready")


@router.head("/metrics", include_in_schema=False)
@router.get(
    "/metrics",
    operation_id="metrics",
    summary="Prometheus metrics",
    response_class=PlainTextResponse,
    responses=problems(401),
)
async def metrics(request: Request) -> PlainTextResponse:
    """Latency, contracts priced, cache hits, refusals and queue depth, summed over the workers."""
    return PlainTextResponse(admitted(request).metrics.exposition(), media_type=CONTENT_TYPE_LATEST)
