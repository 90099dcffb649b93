"""The service's settings, read from environment variables that begin PRICER_."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, StringConstraints, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from pricing.api.hosting import Limits, available_cores
from pricing.errors import suggestion

PREFIX = "PRICER_"
MIB = 2**20


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    parts = [part.strip() for part in value.split(",") if part.strip()]
    if value and not parts:
        raise ValueError("holds only separators; list at least one entry, or unset it")
    return parts


def _as_prefix(value: Any) -> str:
    path = str(value).strip("/")
    if not re.fullmatch(r"([\w~-][\w.~-]*(/|$))*", path, re.ASCII):
        raise ValueError("must be a path such as /options, with no host, spaces or query")
    return path and f"/{path}"


Origin = Annotated[str, StringConstraints(pattern=r"^(\*|https?://[^/\s]+)$")]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="The port to listen on.")
    root_path: Annotated[str, BeforeValidator(_as_prefix)] = Field(
        "", description="The path under which a proxy shows the service, such as `/options`."
    )
    workers: int = Field(1, ge=1, le=256, description="Worker processes.")
    threads: int | None = Field(
        None, ge=1, le=1024, description="Computing threads per worker; by default its share of the cores."
    )
    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split)] = Field(
        [], description="Comma-separated keys. With none, no key is asked for."
    )
    cors_origins: Annotated[list[Origin], NoDecode, BeforeValidator(_split)] = Field(
        [], description="Comma-separated origins whose pages may call the service."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="Requests are logged at `info`."
    )
    cache_mb: float = Field(
        64, ge=0, description="Memory for critical-price curves, per worker. 0 turns the cache off."
    )
    kernel_cache: Path | None = Field(
        None, description="The folder for compiled code; by default the user's cache folder."
    )
    precompile: bool = Field(True, description="Once ready, compile the other methods in a low-priority process.")
    max_work_seconds: float = Field(10, gt=0, description="Estimated computing for one contract.")
    max_book_seconds: float = Field(
        60,
        gt=0,
        description="Computing for one book or chain: refused by its estimate, and stopped once its real time is a "
        "quarter over.",
    )
    max_queue: int = Field(16, ge=0, description="Heavy requests, and likewise books, that may wait for a thread.")
    max_body_bytes: int = Field(MIB, ge=1024, description="A request about one contract.")
    max_json_book_bytes: int = Field(64 * MIB, ge=1024, description="A JSON book.")
    max_book_bytes: int = Field(256 * MIB, ge=1024, description="A book that is a table, as sent.")
    max_unpacked_bytes: int = Field(512 * MIB, ge=1024, description="An Excel, Arrow or Parquet book, unpacked.")
    max_rows: int = Field(2_000_000, ge=1, description="Rows in a book.")
    max_cells: int = Field(40_000_000, ge=1, description="Rows times columns in a table.")
    max_scenario_values: int = Field(50_000_000, ge=1, description="Positions times scenarios.")

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @property
    def limits(self) -> Limits:
        return Limits(*(getattr(self, name) for name in Limits._fields))

    @property
    def threads_per_worker(self) -> int:
        return self.threads or max(1, available_cores() // self.workers)


class BadSettings(SystemExit):
    """Stops start-up with a message and no traceback."""


def load_settings(**overrides: Any) -> Settings:
    try:
        return Settings(**overrides)
    except ValidationError as error:
        # Values are left out: one of them may be a key.
        faults = [f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors()]
        raise BadSettings("\n".join(["american-options: cannot start with these settings", *faults])) from None


def unknown_variables() -> list[str]:
    """Messages about variables that look like settings but are not."""
    known = [f"{PREFIX}{name}".lower() for name in (*Settings.model_fields, "bounds_check")]
    names = [name for name in os.environ if name.upper().startswith(PREFIX) and name.lower() not in known]
    return [f"{name} is not a setting and is ignored; {suggestion(name, known)}" for name in names]
