"""Serving behind a proxy, which may show another scheme, host or path than the service sees."""

from collections.abc import Iterable
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class RootPath:
    """Puts the service under `prefix`, whether the proxy takes that off each path or leaves it on."""

    def __init__(self, app: ASGIApp, prefix: str, own_paths: Iterable[str]) -> None:
        self._app, self._prefix = app, prefix
        # With a prefix such as /price, a path that begins so is one of our own routes.
        self._may_be_left_on = not any(map(self._is_under_prefix, own_paths))

    def _is_under_prefix(self, path: str) -> bool:
        return f"{path}/".startswith(f"{self._prefix}/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not scope.get("root_path"):
            scope["root_path"] = self._prefix
            if not (self._may_be_left_on and self._is_under_prefix(scope["path"])):
                scope["path"] = self._prefix + scope["path"]
                scope["raw_path"] = self._prefix.encode() + scope.get("raw_path", b"")
        await self._app(scope, receive, send)


class RelativeRedirects:
    """The router sends /price/ to /price by a whole URL, whose scheme and host only the client knows."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_relative(message: Message) -> None:
            if message.get("status") == HTTPStatus.TEMPORARY_REDIRECT:
                headers = MutableHeaders(scope=message)
                headers["location"] = urlsplit(headers["location"])._replace(scheme="", netloc="").geturl()
            await send(message)

        await self._app(scope, receive, send_relative)
