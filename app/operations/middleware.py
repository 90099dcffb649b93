"""Gives every request an id, a log line and its metrics."""

import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.operations.logs import LOGGER, log_request
from app.operations.metrics import Metrics
from app.problems import Problem, problem_response

_USABLE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,64}")


def header(scope: Scope, name: bytes) -> bytes:
    """A request header by its lower-case name; empty if absent."""
    for key, value in scope["headers"]:
        if key == name:
            return bytes(value)
    return b""


class Observe:
    """Routes leave `pricing_method` and `refusal` in the scope. Nothing else of a request's own text is logged."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status = time.perf_counter(), 0
        request_id = header(scope, b"x-request-id")
        if not (request_id and _USABLE_ID.fullmatch(request_id)):
            request_id = b"%032x" % random.getrandbits(128)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            LOGGER.exception("request failed", extra={"fields": {"request_id": request_id.decode()}})
            if status:
                raise
            fault = Problem("internal_error", "request", "met a fault in the service; report it with its X-Request-ID")
            await problem_response(fault)(scope, receive, send_with_id)
        finally:
            self._record(scope, request_id.decode(), status, time.perf_counter() - start)

    def _record(self, scope: Scope, request_id: str, status: int, seconds: float) -> None:
        route, method = getattr(scope.get("route"), "path", "other"), scope.get("pricing_method", "none")
        self._metrics.finished(route, method, status, seconds)
        if code := scope.get("refusal"):
            self._metrics.refused(code)
        outcome = {"status": status, "code": code, "method": method, "seconds": round(seconds, 6)}
        log_request({"request_id": request_id, "verb": scope["method"], "route": route, **outcome})
