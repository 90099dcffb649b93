"""How a route takes a file of rows: the limits on its size, the lanes it runs on and a client that leaves."""

import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Protocol

from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from app.books.formats import Format, accepted, format_of
from app.books.pipeline import PricedBook
from app.config import Settings
from app.operations.lanes import LIGHT_SECONDS
from app.operations.middleware import header
from app.problems import overloaded
from app.routes.batch import _LIGHT_BYTES, _PACKED, _response
from app.routes.bodies import content_type, read_body
from app.routes.uploads import read_upload
from app.service import Service, admitted


class OpenFile(Protocol):
    seconds: float

    def price(self, pool: Executor | None, on_progress: Callable[[int], object]) -> PricedBook: ...


Opener = Callable[[bytes | bytearray, Format, Format, list[tuple[str, str]], Settings], OpenFile]
"""From the body, its format, the answer's format, the parameters and the limits."""


async def answer_file(request: Request, path: str, opener: Opener, usual: Format | None = None) -> Response:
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
    request: Request, service: Service, body: bytearray, path: str, opener: Opener, usual: Format | None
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
        return opener(content, kind, answer_kind, parameters, service.settings), answer_kind

    def stop_if_gone(rows: int) -> None:
        if gone.is_set():
            raise ClientDisconnect

    if len(body) <= (_LIGHT_BYTES // 16 if _PACKED.search(body, 0, 2000) else _LIGHT_BYTES):
        book, kind = await lanes.run(read, LIGHT_SECONDS, request)
    else:
        book, kind = await lanes.books.run(read, request)
    with suppress(BufferError):  # An Arrow table still points into the body.
        body.clear()
    if book.seconds <= LIGHT_SECONDS:
        priced = await lanes.run(lambda: book.price(None, stop_if_gone), LIGHT_SECONDS, request)
    else:
        pool = lanes.rows if service.settings.threads_per_worker > 1 else None
        priced = await lanes.books.run(lambda: book.price(pool, stop_if_gone), request, gone)

    service.metrics.priced(path, priced.rows - len(priced.outcome.refusals))
    for code, count in Counter(refusal.code for refusal in priced.outcome.refusals.values()).items():
        service.metrics.refused(code, count)
    return _response(priced, kind, lanes.rows)
