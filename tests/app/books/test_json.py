import csv
import io
import json

import pyarrow as pa
import pytest

from benchmarks.market import market_book, rows_of
from pricing.analytics.price import value
from pricing.books import stating
from pricing.engines import columns
from pricing.engines.columns import ColumnPricer
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.tables.formats.parse_json import parse_book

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
    {"expiry": 0, "spot": 88},
    {"expiry": 0, "spot": 70, "method": "finite_difference"},
    {"expiry": 0, "style": "european", "type": "call"},
    {"volatility": 0},
    {"volatility": 4, "rate": 0.6},
    {"rate": -0.01},
    {"rate": None},
    {"cost_of_carry": 1.5},
    {"dividends": []},
    {"earliest_exercise": 2},
    {"earliest_exercise": 0.5, "type": "call"},
    {"type": "call", "method": "quadratic"},
    {"style": "european", "rate": [{"time": 0.5, "rate": 0.7}, {"time": 2, "rate": 0.2}]},
    {"dividends": [{"time": 0.5, "amount": 101}], "dividend_model": "escrowed"},
    {"dividends": [{"time": 0.5, "amount": True}]},
    {"valuation_date": "2027-01-16", "calendar": "XNYS"},
    {"valuation_date": "1700-01-16", "calendar": "XNYS"},
    {"valuation_date": "2027-01-15", "expiry": "2027-01-14"},
]
CURVE = [{"time": "2027-04-15", "rate": 0.03}, {"time": "2028-01-18", "rate": 0.04}]
MARKETS = [
    {"valuation_date": "2027-01-15", "rate": CURVE, "dividends": [{"time": "2027-01-20", "amount": 0.5}]},
    {"valuation_date": "2027-01-18", "rate": CURVE, "dividends": [{"time": "2027-03-22", "amount": 0.7}]},
    {"valuation_date": "2027-01-15", "rate": CURVE, "cost_of_carry": 0.05},
    {"valuation_date": "2027-01-16", "rate": CURVE, "calendar": "XNYS"},
]
LISTED = [
    {"type": kind, "spot": 100.0, "strike": 101.0, "expiry": expiry, "settings.accuracy": "fast"} | market
    for market in MARKETS
    for kind in ("put", "call")
    for expiry in ("2027-01-15", "2027-03-19", "2027-06-18")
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
        options += [PUT | {"order": order} for order in (2, 1, True, 3)]
        options += [PUT | {"volatility": None, "price": price, "order": 2, "units": "desk"} for price in (7, 101)]
    if path == "/implied-volatility":
        options = [
            {"price": 12} | {name: option[name] for name in option.keys() - {"volatility"}} for option in options
        ]
    assert_as_alone(client, path, options, results(client, path, options=options))


def assert_as_alone(client, path, options, found):
    for option, result in zip(options, found, strict=True):
        alone = client.post(path, json=option).json()
        if "code" in alone:
            assert result["error"]["code"] == alone["code"]
            assert alone["detail"].startswith(result["error"]["detail"])
        else:
            assert list(result.items()) == list(alone.items()), option


@pytest.mark.parametrize(
    ("path", "level"),
    [("/price", "volatility"), ("/greeks", "volatility"), ("/greeks", "price"), ("/implied-volatility", "price")],
)
def test_listed_rows_get_the_single_routes_answer_in_every_format(client, path, level):
    rows = [row | {level: 0.25 if level == "volatility" else 5.0} for row in LISTED]
    options = [
        {name: row[name] for name in row if "." not in name} | {"settings": {"accuracy": "fast"}} for row in rows
    ]
    expected = results(client, path, options=options)
    assert_as_alone(client, path, options, expected)

    names = list({name: None for row in rows for name in row})
    text = io.StringIO()
    writer = csv.DictWriter(text, names)
    writer.writeheader()
    writer.writerows(
        {name: json.dumps(cell) if type(cell) is list else cell for name, cell in row.items()} for row in rows
    )
    table, stream = pa.table({name: [row.get(name) for row in rows] for name in names}), io.BytesIO()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    for body in (text.getvalue(), stream.getvalue()):
        response = client.post(f"{path}/batch", content=body, headers={"accept": "application/vnd.apache.arrow.stream"})
        for row, result in zip(pa.ipc.open_stream(response.content).read_all().to_pylist(), expected, strict=True):
            if "error" in result:
                assert row["error"].endswith(result["error"]["detail"])
                continue
            figures = result.keys() - {"settings", "warnings", "details", "units", "bumps"}
            assert {name: row[name] for name in figures} == {name: result[name] for name in figures}
            assert (row["warnings"] or "") == " | ".join(
                "{code}: {message}".format(**one) for one in result["warnings"]
            )


def test_rows_with_curves_calendars_and_date_warnings_stay_in_columns(client, monkeypatch):
    monkeypatch.setattr(stating, "job_for", None)
    options = [
        {"valuation_date": today, "expiry": expiry, "calendar": calendar, "rate": CURVE}
        for today in ("2027-01-15", "2027-01-16")
        for expiry in (today, "2027-06-18")
        for calendar in ("XNYS", None)
    ]
    found = results(client, defaults=PUT | {"type": "call", "dividends": []}, options=options)
    assert {one["code"] for result in found for one in result["warnings"]} == {"expires_today", "market_closed"}


class FromSingleContracts(ColumnPricer):
    """Stands for an engine's own columns: it refuses one strike, and leaves another unfilled."""

    def __init__(self, engine, markets, filled):
        self.engine, self.markets, self.filled = engine, markets, filled

    def takes(self, book, rows):
        return book.strike[rows] != 101

    def seconds(self, book, rows, question):
        return 0.2 * book.expiry[rows]

    def fill_prices(self, book, rows, out):
        for row in rows[book.strike[rows] != 102]:
            answer = value(book.contract(row, self.markets), self.engine)
            for name in ("price", "european_price", "intrinsic_value", "exercise_now", "critical_price"):
                out[getattr(columns, name.upper()), row] = getattr(answer, name)
            second = answer.details.get("second_critical_price")
            out[columns.STATUS, row] = columns.TWO_BOUNDARIES if second else columns.FILLED
            out[columns.SECOND_CRITICAL_PRICE, row] = second
            self.filled.append(row)

    fill_greeks = fill_implied_volatilities = None


def test_any_engine_may_price_columns(client, monkeypatch):
    filled = []
    monkeypatch.setattr(FiniteDifference, "in_columns", lambda own, markets: FromSingleContracts(own, markets, filled))
    markets = [{"rate": -0.01, "dividend_yield": -0.05}, {"dividends": [{"time": 0.1, "amount": 0.1}]}]
    options = [PUT | market | {"strike": strike} for market in markets for strike in (100, 101, 102)]
    found = results(client, defaults={"method": "finite_difference"}, options=options)
    assert sorted(filled) == [0, 3]
    for option, result in zip(options, found, strict=True):
        alone = client.post("/price", json=option | {"method": "finite_difference"}).json()
        assert result | {"details": None} == alone | {"details": None}
        assert result["details"].get("second_critical_price") == alone["details"].get("second_critical_price")
    assert found[0]["details"]["second_critical_price"] < found[0]["critical_price"]


@pytest.mark.parametrize(
    "options",
    [
        '{"rate": [{"time": 1, "rate": 0.05}]}, {"rate": [{"time": 1, "rate": 0.05}], "id": "a:b"}',
        '{"id": "[{}]", "dividends": []}',
        '{"id": "\\u00000", "rate": [{"time": 1, "rate": 0.05}]}',
        '{"rate": "\\u00000", "id": [{"time": 1, "rate": 0.05}]}',
        '{"settings": {"rate": [{"time": 1}]}}',
        '{"dividends": [{"time": "]", "amount": [{}]}]}',
    ],
)
def test_the_quick_reader_reads_what_json_says(options):
    body = f'{{"options": [{options}], "defaults": {{"dividends": [{{"time": 1, "amount": 1}}]}}}}'
    assert parse_book(body.encode()) == json.loads(body)


@pytest.mark.parametrize(
    "option", ['{"spot": 1, "spot": 2, "id": "a:b"}', '{"rate": [{"time": 1, "time": 2, "rate": 0.05}]}']
)
def test_a_field_given_twice_is_refused(client, option):
    assert "given twice" in client.post("/price/batch", content=f'{{"options": [{option}]}}').json()["detail"]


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


def test_a_default_accuracy_reaches_every_method_that_has_one(client):
    methods = [{"method": name} for name in ("finite_difference", "auto", "spectral", "quadratic")]
    for usual in ("auto", "spectral"):
        defaults = PUT | {"expiry": 0.1, "method": usual, "settings": {"accuracy": "high"}}
        found = results(client, defaults=defaults, options=methods)
        assert [result["settings"].get("accuracy") for result in found] == ["high", "high", "high", None]


def test_a_quote_displaces_a_default_volatility_and_adds_its_column(client):
    book = {"defaults": PUT, "options": [{"price": 6.0904}, {}]}
    response = client.post("/greeks/batch", json=book, headers={"accept": "text/csv"})
    quoted, plain = csv.DictReader(io.StringIO(response.text))
    assert (float(quoted["volatility"]), plain["volatility"]) == (pytest.approx(0.2, abs=1e-5), "")
    assert "vanna" not in plain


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
