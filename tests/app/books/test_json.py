import csv
import io
import json

import pytest

from benchmarks.market import market_book, rows_of

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
VARIED = [
    {"style": "European"},
    {"type": "C"},
    {"spot": 60},
    {"expiry": 0},
    {"cost_of_carry": 0},
    {"rate": 0.7},
    {"settings": {"accuracy": "high"}},
    {"settings": {"accuracy": "fast"}, "style": "european"},
    {"valuation_date": "2027-01-15", "expiry": "2027-03-19", "day_count": "act/360"},
    {"valuation_date": "2027-01-15", "expiry": "2027-01-15"},
    {"dividends": [{"time": 0.5, "amount": 1}]},
    {"rate": -0.01, "dividend_yield": -0.03},
    {"style": "perpetual", "expiry": None},
    {"method": "quadratic"},
    {"spot": True},
    {"strike": "100"},
    {"type": 3},
    {"valuation_date": "soon"},
    {"expiry": "2027-03-19"},
    {"dividend_yield": 0, "cost_of_carry": 0},
    {"dividend_yeild": 0.02},
    {"settings": {"steps": 3}},
    {"settings": []},
    {"method": "spectral", "style": "european"},
    {"day_count": "30/360"},
]


def results(client, path="/price", **book):
    response = client.post(f"{path}/batch", content=json.dumps(book))
    assert response.status_code == 200, response.text
    return response.json()["results"]


@pytest.mark.parametrize("path", ["/price", "/greeks", "/implied-volatility"])
def test_each_result_is_the_single_routes_answer(client, path):
    options = [*rows_of(market_book(60, seed=1)), *(PUT | change for change in VARIED)]
    if path == "/greeks":
        options += [PUT | {"units": "desk", "day_count": "act/360"}, PUT | {"bumps": {"spot": 1}}]
    if path == "/implied-volatility":
        options = [
            {"price": 12} | {name: option[name] for name in option.keys() - {"volatility"}} for option in options
        ]
    for option, result in zip(options, results(client, path, options=options), strict=True):
        alone = client.post(path, json=option).json()
        if "code" in alone:
            assert result["error"]["code"] == alone["code"]
            assert alone["detail"].startswith(result["error"]["detail"])
        else:
            assert result == alone


def test_ids_come_back_in_order_even_on_bad_rows(client):
    ids = ["007", 7, 10**30, "\ud800", 0.5, None]
    found = results(
        client, defaults=PUT, options=[*({"id": one} for one in ids), {"id": "bad", "spot": -1}, 5, {"id": []}]
    )
    assert [result.get("id", "none") for result in found] == [*ids, "bad", "none", "none"]
    assert ["error" in result for result in found] == [False] * 6 + [True] * 3


def test_an_options_own_fields_displace_defaults_that_conflict(client):
    defaults = PUT | {"dividend_yield": 0.01, "settings": {"accuracy": "fast"}}
    own = [{"cost_of_carry": 0}, {"style": "perpetual"}, {"method": "quadratic"}, {}]
    carry, perpetual, quadratic, plain = results(client, defaults=defaults, options=own)
    assert carry == client.post("/price", json=defaults | {"dividend_yield": 0.05}).json()
    assert (perpetual["method"], quadratic["settings"], plain["settings"]) == ("perpetual", {}, {"accuracy": "fast"})


@pytest.mark.parametrize(
    ("book", "field"),
    [
        ({}, "options"),
        ({"option": []}, "option"),
        ({"options": [], "defaults": {"rate": 5}}, "defaults.rate"),
        ({"options": [], "defaults": {"expiry": -1}}, "defaults.expiry"),
        ({"options": [], "defaults": {"settings": {"accuracy": "best"}}}, "defaults.settings.accuracy"),
    ],
)
def test_a_fault_in_the_book_as_a_whole_refuses_it(client, book, field):
    assert client.post("/price/batch", json=book).json()["errors"][0]["field"] == field


def test_an_empty_book_has_no_results(client):
    assert results(client, options=[]) == []


def test_json_can_be_answered_as_a_table(client):
    response = client.post(
        "/price/batch", json={"defaults": PUT, "options": [{"id": "=a"}]}, headers={"accept": "text/csv"}
    )
    (row,) = csv.DictReader(io.StringIO(response.text))
    assert (row["id"], float(row["price"])) == ("'=a", client.post("/price", json=PUT).json()["price"])
