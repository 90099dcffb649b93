"""JSON in and out."""

import json
from collections.abc import Hashable
from dataclasses import fields
from functools import cache
from typing import Any, cast

import numpy as np
import orjson

from pricing.errors import InvalidRequest, field_name
from pricing.numerics import Array
from pricing.results import ON_REQUEST, Answer


class NotJson(ValueError):
    """The message says where the text stops being JSON, without repeating it."""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise InvalidRequest(field_name(name), "is given twice; keep one")
            seen.add(name)
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def from_json(body: bytes | bytearray, charset: str | None = None) -> Any:
    """Reads UTF-8, -16 and -32. NaN and Infinity get through, so that validation can name their field."""
    try:
        try:
            text = body.decode(json.detect_encoding(body))
        except UnicodeDecodeError:
            text = body.decode(charset or "utf-8")
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise NotJson(f"is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (UnicodeError, LookupError):
        raise NotJson("is not valid UTF-8; send JSON in UTF-8") from None
    except RecursionError:
        raise NotJson("is nested too deeply; a contract is one flat JSON object") from None
    except InvalidRequest:
        raise
    except ValueError:
        raise NotJson("holds a number with too many digits") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return value._asdict()
    return value.tolist() if hasattr(value, "tolist") else str(value)


@cache
def _names(kind: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The answer's own figures and then what every answer carries; and those of them that come only on request."""
    common = [item.name for item in fields(Answer)]
    own = [item.name for item in fields(kind) if item.name not in (*common, "figures", "table")]
    on_request = tuple(item.name for item in fields(kind) if item.metadata == ON_REQUEST)
    return (*own, *(name for name in common if name != "cache")), on_request


def as_dict(answer: Answer) -> dict[str, Any]:
    names, on_request = _names(cast(Hashable, type(answer)))
    members = {name: getattr(answer, name) for name in names}
    for name in on_request:
        if members[name] is None:
            del members[name]
    return members


def to_json(value: Any) -> bytes:
    """NaN and infinity become null."""
    return orjson.dumps(value, _plain)


def numbers_as_json(numbers: Array) -> list[bytes]:
    """Each on its own."""
    whole = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    return whole[1:-1].split(b",") if len(numbers) else []
