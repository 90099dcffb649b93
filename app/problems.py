"""Every refusal as an RFC 9457 problem document."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from pricing.api.hosting import to_json
from pricing.errors import PricingError

MEDIA_TYPE = "application/problem+json"
CLIENT_GONE = 499

STATUS_AND_TITLE = {
    "malformed_body": (400, "Malformed body"),
    "unauthorized": (401, "Unauthorized"),
    "not_found": (404, "Not found"),
    "method_not_allowed": (405, "Method not allowed"),
    "too_large": (413, "Too large"),
    "invalid_request": (422, "Invalid request"),
    "unsupported_contract": (422, "Unsupported contract"),
    "too_much_work": (422, "Too much work"),
    "price_out_of_bounds": (422, "Price out of bounds"),
    "volatility_not_unique": (422, "Volatility not unique"),
    "not_converged": (422, "Not converged"),
    "internal_error": (500, "Internal error"),
    "overloaded": (503, "Overloaded"),
    "not_ready": (503, "Not ready"),
}


class Problem(PricingError):
    """A refusal that only the service makes."""

    def __init__(self, code: str, field: str, message: str, *, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(field, message)
        self.code, self.headers = code, headers


def overloaded(reason: str) -> Problem:
    return Problem("overloaded", "request", f"{reason}; try again shortly", headers={"Retry-After": "1"})


def document(error: PricingError) -> dict[str, Any]:
    status, title = STATUS_AND_TITLE[error.code]
    faults = error.faults
    return {
        "title": title,
        "status": status,
        "detail": ". ".join(f"{field}: {message}" for field, message in faults[:3]),
        "code": error.code,
        "errors": [{"field": field, "message": message} for field, message in faults],
        **error.facts,
    }


def problem_response(error: PricingError) -> Response:
    body = document(error)
    return Response(to_json(body), body["status"], getattr(error, "headers", None), MEDIA_TYPE)


async def handle(request: Request, error: Exception) -> Response:
    """The handler for everything in `HANDLED`."""
    if isinstance(error, ClientDisconnect):
        return Response(status_code=CLIENT_GONE)
    if isinstance(error, HTTPException):
        error = _from_router(request, error)
    assert isinstance(error, PricingError)
    request.scope["refusal"] = error.code
    return problem_response(error)


HANDLED = (PricingError, HTTPException, ClientDisconnect)


def _from_router(request: Request, error: HTTPException) -> Problem:
    if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
        # The router knows only the first route on a path, and GET and POST are separate routes.
        route = getattr(request.scope.get("route"), "path", "")
        allowed = ", ".join(verb.upper() for verb in request.app.openapi()["paths"].get(route, ["get"]))
        return Problem("method_not_allowed", "request", f"this route takes {allowed}", headers={"Allow": allowed})
    return Problem("not_found", "path", "there is no such route; /docs lists them")
