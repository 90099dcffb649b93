"""Uvicorn's HTTP/1.1 connection, with three changes.

- An answer's head is sent together with its body. A proxy that has the head alone from a dying replica can no longer
  ask another.
- An offer to change protocol is ignored. Java's client and `curl --http2` make one, and the parser then skips the body.
- A stalled client is dropped, so that it holds neither memory nor a shutdown.
"""

import asyncio
import math
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.operations.logs import LOGGER

_CHECK_SECONDS = 5.0
_SILENT_CHECKS = 12
# Once stopping, an upload has this many checks to finish, which leaves time to price it within the grace period.
_LAST_CHECKS = 4


class PairedWrites:
    """A transport that holds a write until the next one, or until the event loop's next turn."""

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport, self._loop = transport, loop
        self._held: list[bytes] = []

    def write(self, data: bytes) -> None:
        self._held.append(data)
        if len(self._held) == 1:
            self._loop.call_soon(self._flush)
        else:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        held, self._held = self._held, []
        if held and not self._transport.is_closing():
            self._transport.writelines(held)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class Connection(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, PairedWrites(transport, self.loop))
        self._silent_checks, self._checks_left, self._unsent = 0, math.inf, 0
        self._next_check = self.loop.call_later(_CHECK_SECONDS, self._check)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_check.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._silent_checks = -1
        while data:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                LOGGER.warning("a client sent something other than HTTP/1.1")
                return self.send_400_response("Invalid HTTP request received.")
            except httptools.HttpParserUpgrade as offer:
                data = self._restart_without_offer() + data[offer.args[0] :] if self._should_upgrade() else b""

    def _should_upgrade(self) -> bool:
        """Uvicorn starts no request for which this holds, so it can be read again."""
        return any(name == b"upgrade" for name, _ in self.headers)

    def _restart_without_offer(self) -> bytes:
        """The request's head, for a new parser."""
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
        return b"\r\n".join([*lines, b"", b""])

    def resume_writing(self) -> None:
        self._silent_checks = -1
        super().resume_writing()

    def shutdown(self) -> None:
        self._silent_checks, self._checks_left = 0, _LAST_CHECKS
        self._unsent = self.transport.get_write_buffer_size()
        self._next_check.cancel()
        self._next_check = self.loop.call_later(_CHECK_SECONDS, self._check)
        super().shutdown()

    def _check(self) -> None:
        """`_silent_checks` counts the whole periods in which we waited for the client and it did nothing."""
        cycle, is_stopping = self.cycle, self._checks_left < math.inf
        is_uploading = cycle is not None and cycle.more_body and not (cycle.response_complete or self.pipeline)
        unsent, earlier = self.transport.get_write_buffer_size(), self._unsent
        is_awaited = (is_uploading and not self.flow.read_paused) or (is_stopping and 0 < unsent == earlier)
        self._silent_checks = self._silent_checks + 1 if is_awaited else 0
        self._unsent, self._checks_left = unsent, self._checks_left - 1
        if self._silent_checks >= (1 if is_stopping else _SILENT_CHECKS) or (is_uploading and self._checks_left <= 0):
            LOGGER.warning("dropped a client whose %s had stalled", "upload" if is_uploading else "download")
            self.transport.abort()
        else:
            self._next_check = self.loop.call_later(_CHECK_SECONDS, self._check)
