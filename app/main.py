"""The ASGI application: `uvicorn app.main:app`."""

import gc
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from app import __version__, openapi, problems
from app.config import MIB, Settings, load_settings, unknown_variables
from app.operations.allocator import keep_freed_memory
from app.operations.logs import LOGGER, configure_logging
from app.operations.middleware import Observe
from app.operations.proxies import RelativeRedirects, RootPath
from app.operations.upgrades import ignore_offers_in_uvicorn
from app.routes import batch, chain, contracts, files, methods, page, probes, risk
from app.routes.shortcut import Shortcut
from app.service import Service
from pricing.api.hosting import BOUNDARIES

# How long a computing thread may keep the interpreter from the event loop. Python's default is 5 ms.
_SWITCH_SECONDS = 2e-3
# Collections of the middle generation for each full one, which walks every cached boundary. Python's default is 10.
_FULL_COLLECTION_AFTER = 100
_EXPOSED_HEADERS = ["X-Boundary-Key", "X-Boundary-Cache", "X-Request-ID", "Retry-After", *files.HEADERS]


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    configure_logging(service.settings.log_level)
    for message in unknown_variables():
        LOGGER.warning(message)
    BOUNDARIES.capacity = int(service.settings.cache_mb * MIB)
    sys.setswitchinterval(_SWITCH_SECONDS)
    keep_freed_memory()
    ignore_offers_in_uvicorn()
    gc.freeze()  # A full collection over everything imported would pause requests for a tenth of a second.
    gc.set_threshold(*gc.get_threshold()[:2], _FULL_COLLECTION_AFTER)
    service.readiness.start()
    try:
        yield
    finally:
        service.readiness.stop()
        service.lanes.close()
        service.metrics.close()


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or load_settings()
    app = FastAPIOffline(
        title="american-options",
        version=__version__,
        lifespan=_lifespan,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        exception_handlers=dict.fromkeys(problems.HANDLED, problems.handle),
    )
    service = app.state.service = Service(settings)
    routers = [module.router for module in (contracts, batch, chain, risk, methods, probes, page)]
    for router in routers:
        app.include_router(router)
    app.openapi = cache(partial(openapi.document, app, bool(settings.api_keys)))  # type: ignore[method-assign]
    app.add_middleware(RelativeRedirects)
    app.add_middleware(Shortcut, routes=[*contracts.router.routes, *batch.router.routes])
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["Authorization", "X-API-Key", "X-Request-ID"],
            expose_headers=_EXPOSED_HEADERS,
        )
    app.add_middleware(Observe, metrics=service.metrics)
    if settings.root_path:
        own_paths = [getattr(route, "path", "") for router in (app.router, *routers) for route in router.routes]
        app.add_middleware(RootPath, prefix=settings.root_path, own_paths=own_paths)
    return app


app = create_app()
