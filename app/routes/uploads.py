"""Takes the file and the other fields out of a form upload."""

import io
from typing import Any

from python_multipart import parse_form

from app.problems import Problem
from pricing.api.hosting import OBJECTS, RISK_OBJECTS, json_text

_MOST_FIELDS = 100
_JSON_FIELDS = OBJECTS | RISK_OBJECTS


def form_of(objects: dict[str, str]) -> dict[str, Any]:
    """The upload, for OpenAPI. `objects` are its fields that hold JSON, each with an example."""
    parts = {"file": {"type": "string", "format": "binary"}} | {
        name: {"type": "string", "description": f"A JSON object such as `{example}`, as text or as a file."}
        for name, example in objects.items()
    }
    return {"multipart/form-data": {"schema": {"type": "object", "properties": parts, "required": ["file"]}}}


def read_upload(body: bytes | bytearray, content_type: bytes) -> tuple[bytes, list[tuple[str, str]]]:
    """The one table, under any field name, and the filled-in fields. Those that hold JSON may be files."""
    files: list[Any] = []
    fields: list[tuple[str, str]] = []

    def on_field(field: Any) -> None:
        fields.append((field.field_name.decode(errors="replace"), (field.value or b"").decode(errors="replace")))
        if len(fields) > _MOST_FIELDS:
            raise ValueError

    def on_file(file: Any) -> None:
        files.append(file)
        if len(files) > 1 + len(_JSON_FIELDS):
            raise ValueError

    try:
        parse_form({"Content-Type": content_type}, io.BytesIO(body), on_field=on_field, on_file=on_file)
        named = [((file.field_name or b"").decode(errors="replace"), _content(file)) for file in files]
        (table,) = (content for name, content in named if name not in _JSON_FIELDS)
        fields += [(name, json_text(content)) for name, content in named if name in _JSON_FIELDS]
        return table, [(name, text) for name, text in fields if text.strip()]
    except (ValueError, AttributeError):
        message = "must be a form with exactly one file beside any defaults, as in curl -F file=@book.csv"
        raise Problem("malformed_body", "body", message) from None
    finally:
        for file in files:
            file.close()


def _content(file: Any) -> bytes:
    file.file_object.seek(0)
    return bytes(file.file_object.read())
