"""Serves the workbench page, its files, and the JavaScript that the plotly package carries."""

import gzip
import hashlib
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).parents[1] / "static"
# Not left to `mimetypes`: some Windows machines call JavaScript plain text, and browsers then refuse the modules.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".csv": "text/csv",
    ".json": "application/json",
}
_HEADERS = {
    # The browser asks each time and is told 304, so no old script outlives an upgrade.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
    "Referrer-Policy": "no-referrer",
    # plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
}


class _Content(NamedTuple):
    plain: bytes
    zipped: bytes
    digest: str


@cache
def _files() -> dict[str, Path]:
    """Every name that is served, so no path is ever built from a request."""
    files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}
    if (plotly := find_spec("plotly")) and plotly.origin:
        files["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files


@lru_cache(maxsize=64)
def _content(path: Path, modified: int) -> _Content:
    """`modified` makes an edited file a new entry."""
    plain = path.read_bytes()
    return _Content(plain, gzip.compress(plain, 6, mtime=0), hashlib.sha256(plain).hexdigest()[:32])


@router.api_route("/", methods=["GET", "HEAD"])
def page(request: Request) -> Response:
    return static_file("index.html", request)


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
def static_file(name: str, request: Request) -> Response:
    if not (path := _files().get(name)):
        raise HTTPException(404)
    content = _content(path, path.stat().st_mtime_ns)
    headers = _HEADERS | {"ETag": f'W/"{content.digest}"'}
    if content.digest in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(content.zipped, 200, headers | {"Content-Encoding": "gzip"}, _MEDIA_TYPES[path.suffix])
    return Response(content.plain, 200, headers, _MEDIA_TYPES[path.suffix])
