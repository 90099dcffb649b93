"""What a client of one OpenAPI document would lose under another."""

import math
from collections.abc import Iterator

# For each bound: whether it is a lower (1) or upper (-1) one, and what it limits.
_BOUNDS = {
    "minimum": (1, "value"),
    "exclusiveMinimum": (1, "value"),
    "maximum": (-1, "value"),
    "exclusiveMaximum": (-1, "value"),
    "minItems": (1, "length"),
    "maxItems": (-1, "length"),
    "minLength": (1, "length"),
    "maxLength": (-1, "length"),
}
_PROSE = {"title", "description", "example", "examples", "deprecated"}
_STRUCTURE = {"type", "enum", "const", "x-default", "properties", "required", "items", "additionalProperties"}


def breaks(old: dict, new: dict) -> list[str]:
    old, new = _inlined(old, old), _inlined(new, new)
    found = []
    for path, operations in old["paths"].items():
        for verb, operation in operations.items():
            where, successor = f"{verb.upper()} {path}", new["paths"].get(path, {}).get(verb)
            found += _operation(operation, successor, where) if successor else [f"{where}: removed"]
    for name, schema in old["components"]["schemas"].items():
        # Generated clients name their classes after these, and no route refers to a method's settings.
        if name not in new["components"]["schemas"]:
            found.append(f"{name}: removed")
        elif name.endswith("Settings"):
            found += _schema(schema, new["components"]["schemas"][name], name, is_sent=True)
    return found


def _inlined(node, document):
    if isinstance(node, list):
        return [_inlined(item, document) for item in node]
    if not isinstance(node, dict):
        return node
    target = document["components"]["schemas"][node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
    return {key: _inlined(value, document) for key, value in (target | node).items() if key != "$ref"}


def _operation(old: dict, new: dict, where: str) -> Iterator[str]:
    if old["operationId"] != new["operationId"]:
        yield f"{where}: operationId changed"
    yield from _schema(_parameters(old), _parameters(new), f"{where} parameters", is_sent=True)
    old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
    if new_body.get("required") and not old_body.get("required"):
        yield f"{where} body: newly required"
    yield from _content(old_body, new_body, f"{where} body", is_sent=True)
    for status, response in old["responses"].items():
        yield from _content(response, new["responses"].get(status, {}), f"{where} {status}", is_sent=False)


def _parameters(operation: dict) -> dict:
    named = {f"{each['in']}.{each['name']}": each for each in operation.get("parameters", [])}
    return {
        "properties": {name: each["schema"] for name, each in named.items()},
        "required": [name for name, each in named.items() if each.get("required")],
    }


def _content(old: dict, new: dict, where: str, is_sent: bool) -> Iterator[str]:
    for media_type, content in old.get("content", {}).items():
        if successor := new.get("content", {}).get(media_type):
            yield from _schema(content["schema"], successor["schema"], where, is_sent)
        else:
            yield f"{where} {media_type}: removed"


def _branches(schema: dict | bool) -> list[dict]:
    """The alternatives that a schema allows, each of one type."""
    if isinstance(schema, bool):
        return [{}] if schema else []
    shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [shared | branch for alternative in alternatives for branch in _branches(alternative)]
    if isinstance(schema.get("type"), list):
        return [schema | {"type": kind} for kind in schema["type"]]
    return [schema]


def _holds(wide: dict, narrow: dict) -> bool:
    return wide.get("type") in (None, narrow.get("type"), "number" if narrow.get("type") == "integer" else None)


def _schema(old: dict | bool, new: dict | bool, where: str, is_sent: bool) -> Iterator[str]:
    """`is_sent` says that clients write this value; otherwise they read it."""
    old_branches, new_branches = _branches(old), _branches(new)
    for branch in old_branches:
        outcomes = [list(_branch(branch, other, where, is_sent)) for other in new_branches if _holds(other, branch)]
        yield from min(outcomes, key=len, default=[f"{where}: no longer allows {branch.get('type', 'any value')}"])
    for branch in [] if is_sent else new_branches:
        if old_branches and not any(_holds(other, branch) for other in old_branches):
            yield f"{where}: may now be {branch.get('type', 'any value')}"


def _branch(old: dict, new: dict, where: str, is_sent: bool) -> Iterator[str]:
    if _default(old) != _default(new):
        yield f"{where}: default is no longer {_default(old)!r}"
    if (allowed := _values(new)) is not None:
        lost = [value for value in _values(old) or ["other values"] if value not in allowed]
        yield from (f"{where}: no longer allows {value!r}" for value in lost)
    if is_sent:
        yield from _restrictions(old, new, where)

    for name, field in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from _schema(field, new["properties"][name], f"{where}.{name}", is_sent)
        else:
            yield f"{where}.{name}: removed"
    was, now = set(old.get("required", [])), set(new.get("required", []))
    for name in sorted(now - was if is_sent else was - now):
        yield f"{where}.{name}: {'newly required' if is_sent else 'may now be missing'}"
    for key in ("items", "additionalProperties"):
        if key in old or (is_sent and key in new):
            yield from _schema(old.get(key, True), new.get(key, True), f"{where}.*", is_sent)


def _default(schema: dict):
    return schema.get("x-default", schema.get("default"))


def _values(schema: dict) -> list | None:
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _restrictions(old: dict, new: dict, where: str) -> Iterator[str]:
    for key in sorted(new.keys() - _PROSE - _STRUCTURE):
        # Two patterns, say, cannot be ranked, so any change to a keyword that is not a bound counts.
        if _tightness(new, key) > _tightness(old, key) if key in _BOUNDS else new[key] != old.get(key):
            yield f"{where}: {key} is now {new[key]!r}"


def _tightness(schema: dict, bound: str) -> tuple[float, bool]:
    alike = [key for key in _BOUNDS if key in schema and _BOUNDS[key] == _BOUNDS[bound]]
    return max(((_BOUNDS[key][0] * schema[key], "exclusive" in key) for key in alike), default=(-math.inf, False))
