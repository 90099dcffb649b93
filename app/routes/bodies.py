"""Reads a request's body within its limit."""

from collections.abc import Callable
from typing import Any

from python_multipart.multipart import parse_options_header
from starlette.requests import ClientDisconnect, Request

from app.operations.middleware import header
from app.problems import Problem
from pricing.api.hosting import NotJson, from_json
from pricing.errors import too_large

_SKIPPED = "made this server drop the body; ask for HTTP/1.1, or start the service with american-options serve"


async def read_body(
    request: Request, limit: int, setting: str, on_bytes: Callable[[int], None] | None = None
) -> bytearray:
    """`on_bytes` hears of each part as it arrives, and may refuse it."""
    declared = header(request.scope, b"content-length")
    if declared.isdigit() and (len(declared) > 18 or int(declared) > limit):
        raise too_large("the body", limit, "bytes", setting)
    if header(request.scope, b"content-encoding").lower() not in (b"", b"identity"):
        raise Problem("malformed_body", "Content-Encoding", "compressed bodies are not read; send the body as it is")
    body = bytearray()
    while True:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        part = message.get("body", b"")
        body += part
        if len(body) > limit:
            raise too_large("the body", limit, "bytes", setting)
        if on_bytes:
            on_bytes(len(part))
        if not message.get("more_body"):
            if not body and _was_skipped(request, declared):
                raise Problem("malformed_body", "Upgrade", _SKIPPED)
            return body


def _was_skipped(request: Request, declared: bytes) -> bool:
    """Uvicorn on its own drops the body of a request that offers another protocol."""
    return bool(
        header(request.scope, b"upgrade") and (declared.strip(b"0") or header(request.scope, b"transfer-encoding"))
    )


def content_type(request: Request) -> tuple[str, dict[str, str]]:
    """The media type in lower case, and its parameters."""
    try:
        kind, options = parse_options_header(header(request.scope, b"content-type"))
    except (ValueError, TypeError, AssertionError):
        return "", {}
    return kind.decode("latin-1").lower(), {
        key.decode("latin-1"): value.decode("latin-1") for key, value in options.items()
    }


def json_payload(body: bytes | bytearray, request: Request) -> Any:
    """The body as JSON whatever its declared type, since `curl -d` calls it a form."""
    try:
        return from_json(body, None if body.isascii() else content_type(request)[1].get("charset"))
    except NotJson as error:
        raise Problem(
            "malformed_body", "body", str(error) if body.strip() else "is empty; send a JSON object"
        ) from None
