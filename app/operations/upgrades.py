"""Ignores an offer to change protocol. Java's client and `curl --http2` make one, and uvicorn then skips the body."""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.operations.logs import LOGGER


class IgnoresOffers(HttpToolsProtocol):
    """Its methods are also lent to its base class, so they keep no state and call no `super`."""

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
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


def ignore_offers_in_uvicorn() -> None:
    """For `uvicorn app.main:app`, which has chosen its own class of connection before it loads the application."""
    for name in ("data_received", "_should_upgrade", "_restart_without_offer"):
        setattr(HttpToolsProtocol, name, getattr(IgnoresOffers, name))
