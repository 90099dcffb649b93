"""The example chain was made at a spot of 100.08, on the eve of an ex-date."""

import csv
import io
import json
from itertools import count
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

from app.cli import main
from app.schemas.chains import ChainAnswer
from app.schemas.examples import EXAMPLES
from pricing.batch import budget
from pricing.tables.formats.kinds import Format

FILE, DEFAULTS = (Path(__file__).parents[3] / "examples" / name for name in ("chain.csv", "chain_defaults.json"))
(SMALL,) = EXAMPLES["/chain"].values()
SMALL_CSV = "Strike,Type,Bid,Ask,Expiry,delta\n" + "".join(
    "{strike},{type},{bid},{ask},{expiry},=1+1\n".format(**quote) for quote in SMALL["quotes"]
)


def small(client, quotes=SMALL["quotes"], **defaults):
    return client.post("/chain", json={"defaults": SMALL["defaults"] | defaults, "quotes": quotes})


def codes(owner):
    return [warning["code"] for warning in owner["warnings"]]


@pytest.fixture(scope="module")
def answer(client):
    return client.post("/chain", files={"file": FILE.read_bytes(), "defaults": DEFAULTS.read_bytes()}).json()


def test_the_example_gives_back_its_market(answer):
    assert ChainAnswer.model_validate(answer).model_dump(exclude_unset=True) == answer
    assert (answer["spot"], answer["implied_spot"]) == (100, pytest.approx(100.08, abs=0.01))
    assert (answer["inside_spread"], answer["warnings"]) == (1, [])
    assert answer["expiries"][-2]["dividend_yield"] == pytest.approx(0.008, abs=5e-4)
    assert [(quote["type"], quote["strike"], quote["expiry"]) for quote in answer["quotes"][:2]] == [
        ("call", 90, "2027-03-25"),
        ("put", 90, "2027-03-25"),
    ]
    assert answer["quotes"][0]["exercise_today"] is True


def test_an_expirys_market_gives_its_model_prices(client, answer):
    markets = {expiry["expiry"]: expiry["market"] for expiry in answer["expiries"]}
    for quote in answer["quotes"][::11]:
        own = {name: quote[name] for name in ("type", "strike", "volatility")}
        price = client.post("/price", json=markets[quote["expiry"]] | own).json()["price"]
        assert price == pytest.approx(quote["model_price"], abs=1e-4)


@pytest.mark.parametrize(
    ("today", "calendar", "ex_date", "up_to", "warnings"),
    [
        ("2027-03-18T10:00:00-04:00", "XNYS", "2027-03-19", 85, []),
        ("2027-03-18", "XNYS", "2027-03-19T09:30:00-04:00", 85, []),
        ("2027-03-17", "XNYS", "2027-03-19", None, []),
        ("2027-03-25", "XNYS", "2027-03-29", 85, []),  # over Good Friday
        ("2027-03-19", "none", "2027-03-22", 85, ["ex_date_timing"]),
    ],
)
def test_calls_are_exercised_only_at_the_last_chance(client, today, calendar, ex_date, up_to, warnings):
    dividends = [{"time": ex_date, "amount": 0.9}]
    answer = small(client, valuation_date=today, calendar=calendar, dividends=dividends, fit="none").json()
    assert (answer["expiries"][0]["exercise_calls_up_to"], codes(answer)) == (up_to, warnings)


def test_bad_rows_keep_their_place_and_say_why(client):
    put = SMALL["quotes"][-1]
    odd = [put | {"id": "a", "strike": "x"}, 7, put | {"expiry": "2027-03-12"}, put | {"expiry": "2027-03-18"}]
    quotes = small(client, [*odd, *SMALL["quotes"]], valuation_date="2027-03-18").json()["quotes"]
    assert [quote["error"] and quote["error"]["field"] for quote in quotes[:5]] == [
        "strike",
        "quote",
        "expiry",
        None,
        None,
    ]
    assert quotes[0]["id"] == "a"
    assert (quotes[3]["model_price"], quotes[3]["exercise_today"], codes(quotes[3])) == (5, True, ["expires_today"])


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"rate": None}, "rate"),
        ({"spot": None}, "spot"),
        ({"valuation_date": None}, "valuation_date"),
        ({"fit": "borrow"}, "fit"),
        ({"volatility": 0.2}, "volatility"),
        ({"settings": {"accuracy": "best"}}, "settings.accuracy"),
    ],
)
def test_what_is_wrong_for_all_is_refused_once(client, change, field):
    refusal = small(client, **change)
    assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, field)


def test_a_chain_is_bounded_like_a_book(client, monkeypatch):
    service = client.app.state.service
    monkeypatch.setattr(service, "settings", service.settings.model_copy(update={"max_book_seconds": 0.05}))
    assert small(client, SMALL["quotes"] * 2000).json()["code"] == "too_much_work"


def test_a_chains_rounds_share_one_limit(client, monkeypatch):
    """On this clock each piece of work takes 30 s, which no round alone would be stopped for."""
    monkeypatch.setattr(budget, "_computed", count(0, 30).__next__)
    assert "the chain was stopped" in small(client).json()["detail"]


def _excel_rows(content):
    names, *rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()
    return [dict(zip(names, row, strict=True)) for row in rows]


@pytest.mark.parametrize(
    ("kind", "rows_of"),
    [
        (Format.CSV, lambda content: list(csv.DictReader(io.StringIO(content.decode())))),
        (Format.EXCEL, _excel_rows),
        (Format.PARQUET, lambda content: pq.read_table(io.BytesIO(content)).to_pylist()),
        (Format.ARROW, lambda content: pa.ipc.open_stream(content).read_all().to_pylist()),
    ],
)
def test_a_table_holds_the_quotes_their_expiry_and_the_files_columns(client, kind, rows_of):
    whole, headers = small(client).json(), {"Accept": kind.value}
    table = client.post(
        "/chain", params={"defaults": json.dumps(SMALL["defaults"])}, content=SMALL_CSV, headers=headers
    )
    rows = rows_of(table.content)
    assert list(rows[0])[:5] == ["type", "strike", "expiry", "bid", "ask"]
    assert [float(row["delta"]) for row in rows] == pytest.approx([quote["delta"] for quote in whole["quotes"]])
    assert float(rows[0]["forward"]) == pytest.approx(whole["expiries"][0]["forward"])
    assert rows[0]["input_delta"] == ("'=1+1" if kind is Format.CSV else "=1+1")
    assert len(rows_of(client.post("/chain", json=SMALL, headers=headers).content)) == len(rows)


def test_the_command_writes_the_answer_and_sums_it_up(answer, tmp_path, capsys):
    target = tmp_path / "out.json"
    assert main(["chain", str(FILE), "--defaults", str(DEFAULTS), "-o", str(target)]) == 0
    assert json.loads(target.read_text()) == answer
    assert f"calls up to {answer['expiries'][0]['exercise_calls_up_to']:g}" in capsys.readouterr().err
