"""docs/openapi.json is a promise to the clients generated from it."""

import json

import pytest

from tests.app.compatibility.breaks import breaks
from tests.app.compatibility.published import PUBLISHED, publish

REMOVE = object()
REQUEST = "components schemas PriceRequest"
ANSWER = "components schemas PriceAnswer"
BINOMIAL = "components schemas BinomialSettings"


def published():
    return json.loads(PUBLISHED.read_bytes())


def changed(place, value):
    """The published document with `value`, or a function of the old value, at a path of space-separated keys."""
    node = document = published()
    *parents, last = [int(key[1:]) if key.startswith("#") else key for key in place.split()]
    for key in parents:
        node = node[key]
    if value is REMOVE:
        del node[last]
    else:
        node[last] = value(node[last]) if callable(value) else value
    return document


def without(name):
    return lambda names: [each for each in names if each != name]


def test_nothing_published_is_removed_or_narrowed(client):
    assert breaks(published(), client.get("/openapi.json").json()) == []


def test_the_published_document_is_current(client):
    is_current = client.get("/openapi.json").json() == published()
    assert is_current, "run `make openapi`"


@pytest.mark.parametrize(
    ("place", "value", "report"),
    [
        ("paths /greeks", REMOVE, "POST /greeks: removed"),
        ("paths /price get", REMOVE, "GET /price: removed"),
        ("paths /price post operationId", "value", "operationId changed"),
        ("paths /price get parameters #0", REMOVE, "query.type: removed"),
        ("paths /price get parameters #1 required", True, "query.style: newly required"),
        ("paths /price get requestBody", {"required": True}, "body: newly required"),
        ("paths /price post responses 422", REMOVE, "422 application/problem+json: removed"),
        ("paths /price/batch post requestBody content text/csv", REMOVE, "body text/csv: removed"),
        (f"{REQUEST} properties day_count", REMOVE, "body.day_count: removed"),
        (f"{REQUEST} properties style x-default", "european", "style: default is no longer 'american'"),
        (f"{REQUEST} properties style x-default", REMOVE, "style: default is no longer 'american'"),
        (f"{REQUEST} properties method enum", without("omberg"), "method: no longer allows 'omberg'"),
        (f"{REQUEST} properties spot type", "integer", "spot: no longer allows number"),
        (f"{REQUEST} properties spot enum", [100], "spot: no longer allows 'other values'"),
        (f"{REQUEST} properties volatility anyOf #0 oneOf #0 maximum", 5, "volatility: maximum is now 5"),
        (
            f"{REQUEST} properties volatility anyOf #0 oneOf #0 exclusiveMinimum",
            0,
            "volatility: exclusiveMinimum is now 0",
        ),
        (f"{REQUEST} properties expiry anyOf #1", REMOVE, "expiry: no longer allows string"),
        (f"{REQUEST} properties expiry anyOf #1 pattern", "^2", "expiry: pattern is now"),
        (f"{REQUEST} properties dividends anyOf #0 maxItems", 3, "dividends: maxItems is now 3"),
        (f"{REQUEST} properties settings anyOf #0 additionalProperties", False, "settings.*: no longer allows"),
        (f"{REQUEST} required", lambda names: [*names, "style"], "body.style: newly required"),
        ("components schemas CashDividend properties amount", REMOVE, "dividends.*.amount: removed"),
        (BINOMIAL, REMOVE, "BinomialSettings: removed"),
        (f"{BINOMIAL} properties variant enum", without("crr"), "variant: no longer allows 'crr'"),
        (f"{BINOMIAL} properties steps minimum", 50, "steps: minimum is now 50"),
        (f"{BINOMIAL} properties steps x-default", 7, "steps: default is no longer"),
        (f"{ANSWER} properties european_price", REMOVE, "200.european_price: removed"),
        (f"{ANSWER} required", without("price"), "200.price: may now be missing"),
        (f"{ANSWER} properties price type", ["number", "null"], "200.price: may now be null"),
    ],
)
def test_a_break_is_reported(place, value, report):
    assert report in "\n".join(breaks(published(), changed(place, value)))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /new", {"get": {}}),
        (f"{REQUEST} properties currency", {"type": "string"}),
        (f"{REQUEST} properties spot description", "Reworded."),
        (f"{REQUEST} properties spot type", ["number", "string"]),
        (f"{REQUEST} properties method enum", lambda names: [*names, "new"]),
        (f"{REQUEST} properties volatility anyOf #0 oneOf #0 maximum", 20),
        (f"{REQUEST} properties volatility anyOf #0 oneOf #0 minimum", REMOVE),
        (f"{REQUEST} properties expiry anyOf", lambda branches: branches[::-1]),
        (f"{REQUEST} required", without("rate")),
        (f"{BINOMIAL} properties steps type", "number"),
        (f"{ANSWER} properties currency", {"type": "string"}),
    ],
)
def test_an_addition_or_widening_is_no_break(place, value):
    assert breaks(published(), changed(place, value)) == []


def test_publishing_a_break_takes_the_flag(tmp_path):
    path, wider = tmp_path / "openapi.json", changed(f"{REQUEST} required", without("rate"))
    with pytest.raises(SystemExit, match="missing"):
        publish(published(), path)
    publish(published(), path, breaking=True)
    publish(wider, path)
    with pytest.raises(SystemExit, match="rate: newly required"):
        publish(published(), path)
    assert json.loads(path.read_bytes()) == wider
