"""Takes requests about one contract or a book straight to their endpoint.

FastAPI's routing and dependency layers cost more than the price. These endpoints use neither, so they are declared to
FastAPI for its documents and its 404s and 405s, and called from here.
"""

from collections.abc import Iterable

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app import problems


class Shortcut:
    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        """Each route has a fixed path, and an endpoint from a request to a response."""
        self._app = app
        self._routes = {
            (verb, route.path): route for route in routes if isinstance(route, APIRoute) for verb in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "").removeprefix(scope.get("root_path", ""))
        route = self._routes.get((scope.get("method", ""), path))
        if route is None:
            return await self._app(scope, receive, send)
        scope["route"] = route
        request = Request(scope, receive)
        try:
            response = await route.endpoint(request)
        except problems.HANDLED as error:
            response = await problems.handle(request, error)
        await response(scope, receive, send)
