"""`figures` on books, arrays and chains."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pricing
from app.cli import main
from benchmarks.listed import listed_books
from benchmarks.peer import grid_option
from pricing.batch.tasks import TASKS
from pricing.engines import columns
from pricing.engines.explicit_grid.pricer import GridPricer
from pricing.errors import InvalidRequest
from pricing.model.validation import make_contract

EXAMPLE = Path(__file__).parents[3] / "examples/book.csv"
FLAT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
LISTED = FLAT | {"dividends": [{"time": 73 / 365, "amount": 1}, {"time": 292 / 365, "amount": 1}]}
# Each pricer in columns, the single path and a refusal.
OPTIONS = [
    FLAT,
    FLAT | {"style": "european"},
    FLAT | {"expiry": 0, "spot": 90},
    FLAT | {"method": "quadratic"},
    FLAT | {"rate": -0.01, "dividend_yield": -0.05},
    LISTED,
    LISTED | {"type": "call"},
    LISTED | {"spot": 40, "expiry": 0.5, "dividends": [{"time": 0.4, "amount": 0.1}]},
    LISTED | {"style": "european"},
    LISTED | {"cost_of_carry": 0.01},
    LISTED | {"events": [{"time": 0.3, "move": 0.05}]},
    LISTED | {"strike": -1},
]
BESIDE_FIGURES = {"units", "method", "settings", "warnings", "details"}


def results(client, route, query="", **book):
    response = client.post(f"/{route}/batch{query}", json=book)
    assert response.status_code == 200, response.text
    return response.json()["results"]


@pytest.mark.parametrize(("route", "name"), [(task.name, name) for task in TASKS.values() for name in task.choices])
def test_a_figure_alone_is_as_in_the_whole_answer(client, route, name):
    options, defaults = OPTIONS, {"order": 2, "units": "desk"} if route == "greeks" else {}
    if route == "implied-volatility" or name == "volatility":
        options = [
            {field: own for field, own in one.items() if field != "volatility"} | {"price": 9} for one in OPTIONS
        ]
    whole = results(client, route, defaults=defaults, options=options)
    defaults.pop("order", None)
    for found, expected in zip(
        results(client, route, defaults=defaults, options=options, figures=[name]), whole, strict=True
    ):
        if "error" in expected:
            assert found == expected
        else:
            assert found.keys() - BESIDE_FIGURES == {name}
            assert (found[name], found["method"]) == (expected[name], expected["method"])
            assert name == "critical_price" or "second_critical_price" not in found["details"]


def test_listed_options_keep_their_figures(client):
    """A price alone is not held above the European one, which may exceed it by the grids' error."""
    desk = ["delta", "gamma", "vega", "theta"]
    for book in listed_books(10, 100, seed=5):
        for route, names, margin in (("price", ["price"], 2e-5), ("greeks", desk, 0), ("greeks", ["price", "vega"], 0)):
            whole, found = results(client, route, **book), results(client, route, **book, figures=names)
            for name in names:
                assert [row[name] for row in found] == pytest.approx([row[name] for row in whole], rel=0, abs=margin)


def test_arrays_give_what_is_named_as_quantlib_does():
    peers = [grid_option(make_contract(**LISTED | {"strike": strike}), 3000, 800) for strike in (90, 110)]
    terms = LISTED | {"strike": [90, 110]}
    priced, greeks = pricing.price(**terms, figures=["price"]), pricing.greeks(**terms, figures=("gamma", "delta"))
    assert priced.price == pytest.approx([peer.NPV() for peer in peers], abs=1e-3)
    assert greeks.delta == pytest.approx([peer.delta() for peer in peers], abs=1e-4)
    assert greeks.gamma == pytest.approx([peer.gamma() for peer in peers], abs=1e-5)
    assert priced.european_price is priced.exercise_now is greeks.price is greeks.rho is None
    assert greeks.to_arrow().column_names == ["delta", "gamma", "method", "warnings", "error"]


def test_one_contract_and_a_frame_take_figures():
    alone = pricing.greeks(**FLAT, figures=["vanna"])
    assert (alone.vanna, alone.delta) == (pricing.greeks(**FLAT, order=2).vanna, None)
    assert alone.to_arrow().column_names == ["vanna", "method", "warnings", "error"]
    answer = pricing.price(pd.DataFrame([FLAT]), figures={"exercise_now"})
    assert (answer.exercise_now.tolist(), answer.price) == ([False], None)
    assert list(answer.to_pandas()) == [*FLAT, "exercise_now", "method", "warnings", "error"]


def test_what_is_not_named_is_not_computed():
    book, markets = columns.one_row(make_contract(**LISTED))
    pricer, out = GridPricer(markets, "standard"), np.full((columns.FIGURE_COUNT, 1), np.nan)
    pricer.narrow(["price", "delta"])
    pricer.fill_prices(book, columns.ONLY_ROW, out)
    pricer.fill_greeks(book, columns.ONLY_ROW, out, 2, False)
    assert np.isnan(out[[columns.CRITICAL_PRICE, columns.VEGA, columns.RHO, columns.DIVIDEND_RHO, columns.VOLGA]]).all()


@pytest.mark.parametrize(
    "given", [{"figures": "Vega, delta"}, {"figures": '["vega","delta"]'}, {"defaults": '{"figures":["vega","delta"]}'}]
)
def test_a_file_takes_figures_as_a_parameter(client, given):
    header = client.post("/greeks/batch", params=given, content=EXAMPLE.read_bytes()).text.splitlines()[0]
    assert header == EXAMPLE.read_text().splitlines()[0] + ",delta,vega,method,warnings,error"


def test_a_json_book_takes_figures_among_its_defaults(client):
    (row,) = results(client, "price", "?figures=critical_price", options=[FLAT], defaults={"figures": ["price"]})
    assert row.keys() - BESIDE_FIGURES == {"price"}


@pytest.mark.parametrize("flags", [["--figures", "delta,theta"], ["--set", "figures=delta,theta"]])
def test_the_command_takes_figures(capfd, flags):
    assert main(["greeks", str(EXAMPLE), *flags]) == 0
    assert next(csv.reader(io.StringIO(capfd.readouterr().out)))[-5:-3] == ["delta", "theta"]


@pytest.mark.parametrize("names", [["mid_volatility", "delta", "charm"], ["model_price"], ["exercise_today"]])
def test_a_chain_gives_what_is_named(client, names):
    file, defaults = EXAMPLE.with_name("chain.csv"), EXAMPLE.with_name("chain_defaults.json").read_text()
    whole, found = (
        client.post("/chain", params={"defaults": defaults} | asked, content=file.read_bytes()).json()
        for asked in ({"order": 2}, {"figures": ",".join(names)})
    )
    kept = {"type", "strike", "expiry", "bid", "ask", "root", *names, "warnings", "error"}
    assert found == whole | {"quotes": [{name: quote[name] for name in kept} for quote in whole["quotes"]]}
    chain = pricing.chain(file, **json.loads(defaults), figures=names)
    assert list(chain.quotes) == names
    assert chain.to_arrow().column_names[5 : 6 + len(names)] == [*names, "implied_spot"]


def test_a_chain_refuses_an_unknown_figure(client):
    quotes = [{"type": "put", "strike": 100, "expiry": 1, "bid": 5, "ask": 6}]
    body = {"defaults": {"spot": 100, "rate": 0.05}, "quotes": quotes, "figures": ["price"]}
    (fault,) = client.post("/chain", json=body).json()["errors"]
    assert fault["field"] == "figures"
    assert "model_price, delta" in fault["message"]


@pytest.mark.parametrize("figures", [["delta"], [], "", 3, [None], [["price"]], {"price": True}])
def test_anything_else_is_refused_with_the_choices(client, figures):
    response = client.post("/price/batch", json={"options": [FLAT], "figures": figures})
    (fault,) = response.json()["errors"]
    assert (response.status_code, fault["field"]) == (422, "figures")
    assert "price, european_price, early_exercise_premium, intrinsic_value" in fault["message"]
    with pytest.raises(InvalidRequest, match=r"figures.*european_price"):
        pricing.price(**FLAT, figures=figures)


def test_an_earlier_answers_figures_do_not_pass_for_new_ones(client):
    table = "type,spot,strike,expiry,rate,volatility,gamma\nput,100,100,1,0.05,0.2,0.5\n"
    answer = client.post("/greeks/batch?figures=delta", content=table, headers={"content-type": "text/csv"})
    assert "volatility,input_gamma,delta," in answer.text
