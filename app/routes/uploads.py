"""Takes the file and the other fields out of a form upload."""

import io
from typing import Any

from python_multipart import parse_form

from app.problems import Problem

_MOST_FIELDS = 100


def read_upload(body: bytes | bytearray, content_type: bytes) -> tuple[bytes, list[tuple[str, str]]]:
    """The one file, under any field name, and the form's text fields that were filled in."""
    files: list[Any] = []
    fields: list[tuple[str, str]] = []

    def on_field(field: Any) -> None:
        fields.append((field.field_name.decode(errors="replace"), (field.value or b"").decode(errors="replace")))
        if len(fields) > _MOST_FIELDS:
            raise ValueError

    def on_file(file: Any) -> None:
        files.append(file)
        if len(files) > 1:
            raise ValueError

    try:
        parse_form({"Content-Type": content_type}, io.BytesIO(body), on_field=on_field, on_file=on_file)
        (file,) = files
        file.file_object.seek(0)
        return file.file_object.read(), [(name, text) for name, text in fields if text.strip()]
    except (ValueError, AttributeError):
        raise Problem(
            "malformed_body", "body", "must be a form with exactly one file, as in curl -F file=@book.csv"
        ) from None
    finally:
        for file in files:
            file.close()
