"""Logs as one JSON object a line, on standard error."""

import asyncio
import contextlib
import logging
import sys
from datetime import UTC, datetime
from typing import Any

import orjson

LOGGER = logging.getLogger("american-options")
_UNWRITTEN: list[str] = []


def _line(level: str, message: str, fields: dict[str, Any]) -> str:
    return orjson.dumps({"time": datetime.now(UTC), "level": level, "message": message, **fields}).decode()


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"logger": record.name, **getattr(record, "fields", {})}
        if record.exc_info:
            fields["exception"] = _printable(self.formatException(record.exc_info))
        return _line(record.levelname.lower(), _printable(record.getMessage()), fields)


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    for logger in (LOGGER, *map(logging.getLogger, ("pricing", "uvicorn", "py.warnings"))):
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(level.upper())
    # Uvicorn's access log would repeat ours, with the query string.
    logging.getLogger("uvicorn.access").disabled = True


def log_request(fields: dict[str, Any]) -> None:
    """Written directly, since a LogRecord costs more than a price; and once in each turn of the event loop, since every
    write lets another thread take the interpreter."""
    if LOGGER.isEnabledFor(logging.INFO):
        if not _UNWRITTEN:
            asyncio.get_running_loop().call_soon(_write_requests)
        _UNWRITTEN.append(_line("info", "request", fields) + "\n")


def _write_requests() -> None:
    lines, _UNWRITTEN[:] = "".join(_UNWRITTEN), []
    with contextlib.suppress(OSError):
        sys.stderr.write(lines)
