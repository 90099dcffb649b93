"""The routes for whole books."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from app.openapi import computing, parameter, query_of
from app.routes.files import answer_file, documentation
from app.schemas.responses import BookAnswer
from pricing.api.hosting import CURVE_FIELDS, LIST_FIELDS, REQUEST_OF, TASKS, OpenBook, Task

router = APIRouter(tags=["books"])

_DESCRIPTION = """
Send JSON, or a CSV, Excel, Parquet or Arrow table as the body or a form upload. Its columns are the fields, and
other columns pass through. Downloads are read as they come: calls beside puts, option symbols, bid and ask, the spot
in a title. `X-Columns` says which column was read as what, and `columns` overrides that.

`defaults`, and any field as a parameter of its own, apply to every row that does not give the field. A parameter or a
cell may hold a list as JSON. Each parameter may be a form field instead.

The answer has the request's format unless `Accept` asks for another. A bad row gets its own error and the rest are
priced; `X-Failed-Rows` counts them.
"""
_FIGURES = (
    "The figures wanted. Others are left out, which saves time on listed options, and `order` follows from these."
)


def _documentation(task: Task, path: str) -> dict[str, Any]:
    fields = f"the fields of {REQUEST_OF[task.name].__name__}"
    book = {
        "type": "object",
        "title": f"{REQUEST_OF[task.name].__name__}Book",
        "properties": {
            "defaults": {"type": ["object", "null"], "description": f"Any of {fields}, for every option."},
            "options": {"type": "array", "items": {}, "description": f"Objects with {fields}, and an optional `id`."},
            "figures": {"type": ["array", "null"], "items": {"enum": list(task.choices)}, "description": _FIGURES},
        },
        "required": ["options"],
        "additionalProperties": False,
    }
    figures = parameter("figures", {"type": "string"}, f"{_FIGURES} With commas, any of: {', '.join(task.choices)}.")
    return documentation(path, book, [*field_parameters(task), figures], fields)


def field_parameters(task: Task) -> list[dict[str, Any]]:
    """Each field as a default of its own."""
    model = REQUEST_OF[task.name]
    as_json = {"type": "string", "pattern": r"^\["}
    schemas: dict[str, dict[str, Any]] = {
        **{name: {"anyOf": [{"type": "number"}, as_json]} for name in CURVE_FIELDS},
        **dict.fromkeys(LIST_FIELDS, as_json),
        "order": {"type": "integer", "enum": [1, 2]},
    }
    entries = [entry for entry in query_of(model)["parameters"] if entry["name"] not in schemas]
    for name, field in model.model_fields.items():
        if name in schemas:
            note = "" if name == "order" else " Write a list as JSON."
            entries.append(parameter(name, schemas[name], f"{field.description}{note}"))
    return entries


def _add_route(task: Task) -> None:
    async def endpoint(request: Request) -> Response:
        return await answer_file(request, path, partial(OpenBook, task))

    path = f"/{task.name}/batch"
    router.add_api_route(
        path,
        endpoint,
        methods=["POST"],
        operation_id=f"{task.name.replace('-', '_')}_batch",
        summary=f"/{task.name} for a whole book",
        description=_DESCRIPTION,
        openapi_extra=_documentation(task, path),
        **computing(BookAnswer),
    )


for _task in TASKS.values():
    _add_route(_task)
