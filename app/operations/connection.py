"""Uvicorn's HTTP/1.1 connection, with two more changes than `IgnoresOffers` makes.

- An answer's head is sent together with its body. A proxy that has the head alone from a dying replica can no longer
  ask another.
- A stalled client is dropped, so that it holds neither memory nor a shutdown.
"""

import asyncio
import math
from typing import Any, cast

from app.operations.logs import LOGGER
from app.operations.upgrades import IgnoresOffers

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


class Connection(IgnoresOffers):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, PairedWrites(transport, self.loop))
        self._silent_checks, self._checks_left, self._unsent = 0, math.inf, 0
        self._next_check = self.loop.call_later(_CHECK_SECONDS, self._check)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_check.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._silent_checks = -1
        super().data_received(data)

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
