"""Reads a JSON book quickly if it is plain. The careful reader words the faults, and keeps long integer ids whole."""

import re
from contextlib import suppress
from itertools import islice, repeat
from typing import Any

import orjson

from pricing.requests.contracts import PARTS
from pricing.requests.encoding import from_json

_OPTIONS = re.compile(rb'"options"\s*:\s*\[')
_LIST_OF_OBJECTS = re.compile(rb"(\[\s*\{[^\]]*\])")
# Escapes that could hide a colon, imitate a placeholder, or swallow a placeholder's quote.
_RISKY_ESCAPES = re.compile(rb"\\(?:u003[aA]|u0000|\[)")
_SAMPLED_LISTS = 8
_NOT_PLAIN = (ValueError, LookupError, TypeError, AttributeError)


def parse_book(body: bytes | bytearray) -> Any:
    """Options that write the same curve or dividends may share one list object."""
    if not (b"\\" in body and _RISKY_ESCAPES.search(body)):
        for parse in (_with_shared_lists, _plain):
            try:
                return parse(body)
            except _NOT_PLAIN:
                continue
    return from_json(body)


def _plain(body: bytes | bytearray) -> Any:
    payload = orjson.loads(body)
    options = payload["options"]
    if float in set(map(type, map(dict.get, options, repeat("id")))):
        raise ValueError("an id may have lost digits")
    # A field given twice would be dropped silently, and with it a colon.
    colons = body.count(b":")
    in_defaults = orjson.dumps(payload.get("defaults")).count(b":")
    if colons > sum(map(len, options)) + len(payload) + in_defaults and colons > orjson.dumps(payload).count(b":"):
        raise ValueError("a field is given twice")
    return payload


def _lists(texts: list[bytes]) -> list[Any]:
    with suppress(*_NOT_PLAIN):
        lists = list(map(orjson.loads, texts))
        if sum(map(bytes.count, texts, repeat(b":"))) == orjson.dumps(lists).count(b":"):
            return lists
    return list(map(from_json, texts))


def _with_shared_lists(body: bytes | bytearray) -> Any:
    """Parses each different list of objects once, since such lists are most of a listed book's text.

    A string holds each one's place meanwhile. Inside another string, that placeholder would not be JSON.
    """
    opening = _OPTIONS.search(body)
    if opening is None or body.find(b"[", opening.end()) < 0:
        raise ValueError("the options hold no lists")
    firsts = list(islice(_LIST_OF_OBJECTS.finditer(body, opening.end()), _SAMPLED_LISTS))
    if all(body.find(found[0], found.end()) < 0 for found in firsts):
        raise ValueError("each option seems to have lists of its own")
    pieces = _LIST_OF_OBJECTS.split(bytes(memoryview(body)[opening.end() :]))
    texts = pieces[1::2]
    placeholders = {text: b'"\\u0000%d"' % place for place, text in enumerate(dict.fromkeys(texts))}
    lists = {f"\0{place}": one for place, one in enumerate(_lists(list(placeholders)))}
    pieces[1::2] = map(placeholders.__getitem__, texts)
    payload = _plain(b"".join([body[: opening.end()], *pieces]))
    owners, restored = [*payload["options"], payload.get("defaults") or {}], 0
    for name in PARTS.keys() & set().union(*owners):
        for owner in owners:
            if type(cell := owner.get(name)) is str and cell in lists:
                owner[name] = lists[cell]
                restored += 1
    if restored != len(texts):
        raise ValueError("a list stands where no field takes one")
    return payload
