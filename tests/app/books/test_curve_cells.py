"""Books in which each row has its own volatility curve, against the single routes."""

import csv
import io
import json
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.listed_market import Underlying
from pricing.books import stating
from tests.app.books.test_json import PUT, assert_as_alone, results

ARROW = "application/vnd.apache.arrow.stream"
QUESTIONS = [
    ("/price", "volatility"),
    ("/greeks", "volatility"),
    ("/greeks", "volatility_shape"),
    ("/implied-volatility", "volatility_shape"),
]


def curve(*points):
    return [{"time": time, "volatility": level} for time, level in points]


RISING = curve((0.25, 0.2), (0.5, 0.3), (2.0, 0.31))
CHANGES = [
    {"style": "european"},
    {"type": "call"},
    {"expiry": 0},
    {"expiry": 0.25},
    {"cost_of_carry": 0.01},
    {"earliest_exercise": 0.4},
    {"dividends": [{"time": 0.25, "amount": 1}, {"time": 1, "amount": 1}]},
    {"dividends": [{"time": 0.3, "amount": 1}], "dividend_model": "escrowed"},
    {"dividends": [{"time": 0.3, "amount": 150}], "dividend_model": "escrowed"},
    {"method": "quadratic"},
    {"method": "quadratic", "expiry": 0.1},
    {"style": "perpetual", "expiry": None},
    {"strike": -1},
    {"rate": 0.7, "expiry": 0.3},
]
ODD_CURVES = [
    curve((0.5, 0.3), (0.25, 0.3)),
    curve((0.5, 0.3), (0.5, 0.4)),
    curve((0.5, 0.3), (2, 0.3), (3, 0.1)),
    curve((0.5, 0.3), (0.5000001, 5)),
    curve((-1, 0.3)),
    curve((0, 0.3)),
    curve((0, 0.9), (1, 0.2), (2, 0.25)),
    curve((1, 0), (2, 0.25)),
    curve((0.01, 3.5), (2, 0.5)),
    curve((0.5, 25)),
    curve((0.5, True)),
    curve((0.5, "0.2")),
    curve((0.5, float("nan"))),
    curve((10**400, 0.2)),
    curve(("2027-03-19", 0.2)),
    curve(("soon", 0.2)),
    [{"time": 1, "volatility": 0.2, "rate": 0.1}],
    [{"time": 1, "rate": 0.1}],
    [[1, 0.2]],
    [],
    0.2,
    None,
]


def stated_as(field, option):
    rest = {name: value for name, value in option.items() if name != "volatility"}
    return option if field == "volatility" else rest | {"volatility_shape": option["volatility"], "price": 9.0}


def listed_options(count):
    rng = np.random.default_rng(3)
    return [one.fields | one.option(rng) for one in [Underlying(rng, True), Underlying(rng, True)] * (count // 2)]


@pytest.fixture
def groups(monkeypatch):
    """Grows by one for each statement of a row or a group."""
    seen, validated, job_for = [], stating.validated, stating.job_for
    monkeypatch.setattr(stating, "validated", lambda *given: seen.append(1) or validated(*given))
    monkeypatch.setattr(stating, "job_for", lambda *given: seen.append(1) or job_for(*given))
    return seen


@pytest.mark.parametrize(("path", "field"), QUESTIONS)
def test_each_row_gets_the_single_routes_answer(client, path, field):
    options = [*listed_options(24), *(PUT | {"volatility": RISING} | change for change in CHANGES)]
    options = [stated_as(field, option) for option in [*options, *(PUT | {"volatility": odd} for odd in ODD_CURVES)]]
    options += [PUT | {"volatility_shape": RISING}, PUT | {"volatility": RISING, "price": 9}]
    found = results(client, path, options=options)
    for option, result in zip(options, found, strict=True):
        if "NaN" in json.dumps(option):
            assert result["error"]["field"] == f"{field}.0.volatility"
        elif (path, field) == ("/greeks", "volatility_shape") and "error" not in result:
            # The book bumps the factor that it found, and the single route the scaled curve: they round apart.
            alone = client.post(path, json=option).json()
            for name, figure in alone.items():
                assert result[name] == (
                    pytest.approx(figure, rel=1e-7) if type(figure) is float or name == "bumps" else figure
                )
        else:
            assert_as_alone(client, path, [option], [result])


def test_rows_on_one_underlying_are_stated_once(client, groups):
    assert all("price" in result for result in results(client, options=listed_options(60)))
    assert len(groups) == 2


def dated_options(field):
    today = date(2027, 1, 15)
    return [
        stated_as(field, PUT | {"volatility": curve((str(today + timedelta(30 + row)), 0.3), ("2027-09-17", 0.27))})
        | {"valuation_date": str(today + timedelta(row % 2 * 4))}
        | ({"calendar": "XNYS"} if row % 3 else {"calendar": "none"})
        for row in range(12)
    ]


def as_csv(options):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(options[0]))
    writer.writeheader()
    writer.writerows({k: json.dumps(cell) if type(cell) is list else cell for k, cell in o.items()} for o in options)
    return text.getvalue()


def as_arrow(options):
    table, stream = pa.Table.from_pylist(options), io.BytesIO()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table, max_chunksize=5)
    return stream.getvalue()


@pytest.mark.parametrize(("path", "field"), QUESTIONS[::3])
def test_tables_read_curves_in_years_and_in_dates(client, groups, path, field):
    dated = dated_options(field)
    typed = [one | {field: [p | {"time": date.fromisoformat(p["time"])} for p in one[field]]} for one in dated]
    in_years = [stated_as(field, PUT | {"volatility": curve((0.1 + row / 50, 0.3), (2, 0.27))}) for row in range(12)]
    figure = "price" if path == "/price" else "volatility"
    for options, bodies in [
        (dated, [as_csv(dated), as_arrow(dated), as_arrow(typed), json.dumps({"options": dated})]),
        (in_years, [as_csv(in_years), as_arrow(in_years)]),
    ]:
        expected = [client.post(path, json=option).json()[figure] for option in options]
        for body in bodies:
            groups.clear()
            response = client.post(f"{path}/batch", content=body, headers={"accept": ARROW})
            assert pa.ipc.open_stream(response.content).read_all()[figure].to_pylist() == expected
            assert len(groups) <= 2


@pytest.mark.parametrize("written", [as_csv, as_arrow])
def test_a_table_names_the_point_at_fault(client, written):
    curves = [curve((0.1 + row / 50, 0.3), (2.0, 0.27)) for row in range(5)]
    curves += [curve((1.0, 0.3), (2.0, 0.1)), curve((1.0, None)), [None], [], None]
    body = written([PUT | {"volatility": one} for one in curves])
    response = client.post("/price/batch?volatility=0.2", content=body, headers={"accept": ARROW})
    errors = pa.ipc.open_stream(response.content).read_all()["error"].to_pylist()
    assert [bool(error) for error in errors] == [False] * 5 + [True] * 4 + [False]
    assert "volatility.1.volatility" in errors[5]
