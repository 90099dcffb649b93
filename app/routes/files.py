"""How a route takes a file of rows: its limits, the lanes it runs on, a client that leaves, and the answer."""

import asyncio
import json
import re
import threading
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from app.openapi import json_content, parameter
from app.operations.lanes import INLINE_SECONDS, LIGHT_SECONDS
from app.operations.middleware import header
from app.problems import overloaded
from app.routes.bodies import content_type, read_body
from app.routes.uploads import form_of, read_upload
from app.service import Service, admitted
from pricing.api.hosting import (
    OBJECTS,
    SUFFIXES,
    Format,
    Opener,
    OpenFile,
    PricedBook,
    ReadOptions,
    accepted,
    format_of,
)

_HEADER_MEANINGS = {
    "X-Rows": "The number of rows in the answer.",
    "X-Failed-Rows": "How many of them have an error.",
    "X-Warnings": "A JSON list of the first three warnings about a table as a whole.",
    "X-Columns": "A JSON object from each field that a table gave to its column, or to how it was worked out.",
}
HEADERS = (*_HEADER_MEANINGS, "Content-Disposition")
# A body up to this size is read within the time allowed for light work, unless it may be compressed.
_LIGHT_BYTES = 2**19
_PACKED = re.compile(rb"PK\x03\x04|PAR1|ARROW1")
_FEW_BYTES, _FEW_OBJECTS = 2**13, 16
_SEND_BYTES = 2**20


async def answer_file(request: Request, path: str, opener: Opener[Any], usual: Format | None = None) -> Response:
    """The answer's format is `usual`, or else the request's, unless `Accept` asks for another."""
    service = admitted(request)
    limit, held = service.settings.max_book_bytes, 0

    def hold(size: int) -> None:
        nonlocal held
        held, service.book_bytes = held + size, service.book_bytes + size
        if service.book_bytes > 2 * limit:
            raise overloaded("too many large books are in progress")

    try:
        body = await read_body(request, limit, "MAX_BOOK_BYTES", hold)
        return await _answer(request, service, body, path, opener, usual)
    finally:
        service.book_bytes -= held


async def _answer(
    request: Request, service: Service, body: bytearray, path: str, opener: Opener[Any], usual: Format | None
) -> Response:
    lanes = service.lanes
    declared, type_options = content_type(request)
    gone = threading.Event()

    def read() -> tuple[OpenFile, Format]:
        content: bytes | bytearray = body
        parameters = request.query_params.multi_items()
        if declared == "multipart/form-data":
            content, fields = read_upload(body, header(request.scope, b"content-type"))
            parameters += fields
        # Clients declare UTF-8 whatever they send, and it is tried first anyway.
        if type_options.get("charset", "utf-8").lower() not in ("utf-8", "utf8"):
            parameters.insert(0, ("encoding", type_options["charset"]))
        kind = format_of(content, declared)
        answer_kind = accepted(header(request.scope, b"accept").decode("latin-1"), usual or kind)
        return opener(content, kind, answer_kind, parameters, service.settings.limits), answer_kind

    def stop_if_gone(rows: int) -> None:
        if gone.is_set():
            raise ClientDisconnect

    def begin() -> tuple[OpenFile, Format, PricedBook | None]:
        """A light book is priced where it was read, since a second turn on a thread costs as much as its rows."""
        book, kind = read()
        stop_if_gone(0)
        is_quick = book.seconds <= INLINE_SECONDS and kind is Format.JSON if is_few else book.seconds <= LIGHT_SECONDS
        return book, kind, book.price(None, stop_if_gone) if is_quick else None

    is_small = len(body) <= (_LIGHT_BYTES // 16 if _PACKED.search(body, 0, 2000) else _LIGHT_BYTES)
    if is_few := path.endswith("/batch") and _holds_few_options(body):
        book, kind, priced = await lanes.run(begin, INLINE_SECONDS, request)
    else:
        book, kind, priced = await (lanes.run_light_book if is_small else lanes.books.run)(begin, request, gone)
    with suppress(BufferError):  # An Arrow table still points into the body.
        body.clear()
    if priced is None and book.seconds <= LIGHT_SECONDS:
        priced = await lanes.run_light_book(lambda: book.price(None, stop_if_gone), request, gone)
    if priced is None:
        pool = lanes.rows if service.settings.threads_per_worker > 1 else None
        priced = await lanes.books.run(lambda: book.price(pool, stop_if_gone), request, gone)

    service.metrics.priced(path, priced.rows - len(priced.outcome.refusals))
    for code, count in Counter(refusal.code for refusal in priced.outcome.refusals.values()).items():
        service.metrics.refused(code, count)
    return _response(priced, kind, lanes.rows)


def _holds_few_options(body: bytearray) -> bool:
    """Such a book is read sooner than it could be handed to a thread."""
    return len(body) <= _FEW_BYTES and body.startswith(b"{") and body.count(b"{") <= _FEW_OBJECTS


def _response(priced: PricedBook, kind: Format, pool: Executor) -> Response:
    headers = {"X-Rows": str(priced.rows), "X-Failed-Rows": str(len(priced.outcome.refusals))}
    if priced.read_as:
        headers["X-Columns"] = json.dumps(priced.read_as)
    if priced.cautions:
        headers["X-Warnings"] = json.dumps([caution._asdict() for caution in priced.cautions[:3]])
    if kind is not Format.JSON:
        suffix = next(suffix for suffix, own in SUFFIXES.items() if own is kind)
        headers["Content-Disposition"] = f'attachment; filename="results{suffix}"'
    parts = priced.parts
    if not isinstance(parts, list):
        return StreamingResponse(_made_on(pool, iter(parts)), headers=headers, media_type=kind.value)
    size = sum(map(len, parts))
    if size <= _SEND_BYTES:
        return Response(b"".join(parts), headers=headers, media_type=kind.value)
    return StreamingResponse(_in_pieces(parts), headers=headers | {"Content-Length": str(size)}, media_type=kind.value)


async def _made_on(pool: Executor, parts: Iterator[bytes]) -> AsyncIterator[bytes]:
    while part := await asyncio.get_running_loop().run_in_executor(pool, next, parts, b""):
        yield part


async def _in_pieces(parts: list[Any]) -> AsyncIterator[memoryview]:
    for part in parts:
        for start in range(0, len(part), _SEND_BYTES):
            yield memoryview(part)[start : start + _SEND_BYTES]


def documentation(
    path: str,
    body: dict[str, Any],
    parameters: list[dict[str, Any]],
    fields: str,
    objects: dict[str, str] | None = None,
) -> dict[str, Any]:
    """For OpenAPI. `body` is the JSON form's schema, `fields` what `defaults` may hold, `objects` more JSON fields."""
    binary = {"type": "string", "format": "binary"}
    tables = {kind.value: {"schema": binary} for kind in Format if kind is not Format.JSON}
    headers = {name: {"description": text, "schema": {"type": "string"}} for name, text in _HEADER_MEANINGS.items()}
    return {
        "parameters": [*parameters, *_reading_parameters(fields)],
        "requestBody": {
            "required": True,
            "content": json_content(body, path) | tables | form_of(OBJECTS | (objects or {})),
        },
        "responses": {"200": {"content": tables, "headers": headers}},
    }


def _reading_parameters(fields: str) -> list[dict[str, Any]]:
    """`defaults`, which holds any of `fields`, and the options that say how to read a file."""
    meanings = {"defaults": f"A JSON object with any of {fields}, for every row. A parameter of its own beats it."}
    schemas: dict[str, Any] = {name: {"type": "string"} for name in OBJECTS}
    for name, field in ReadOptions.model_json_schema()["properties"].items():
        meanings[name] = field["description"]
        schemas[name] = schemas.get(name) or field["anyOf"][0]
    return [parameter(name, schemas[name], meaning) for name, meaning in meanings.items()]
