"""The library with files, frames and dates. Values are Black and Scholes's, or the literature's American put."""

import io
import pickle
import subprocess
import sys
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pricing
from tests.pricing.tables.files import RATE, TODAY, as_csv, black_scholes, quotes

PUT = {"type": "put", "spot": 100, "strike": 100, "rate": 0.05, "volatility": 0.2}
PUT_PRICE = pytest.approx(6.0904, abs=1e-4)
NEW_YORK = ZoneInfo("America/New_York")
A_YEAR_ON = [
    "2028-01-05",
    date(2028, 1, 5),
    datetime(2028, 1, 5),
    np.datetime64("2028-01-05"),
    np.datetime64("2028-01-05", "ns"),
    pd.Timestamp("2028-01-05"),
    timedelta(365),
    np.timedelta64(365, "D"),
    pd.Timedelta(days=365),
]


@pytest.mark.parametrize("expiry", A_YEAR_ON, ids=repr)
def test_a_time_in_each_form(expiry):
    terms = PUT | {"valuation_date": pd.Timestamp(TODAY)}
    assert pricing.price(**terms, expiry=expiry).price == PUT_PRICE
    for array in ([expiry, 1.0], np.array([expiry]), pd.Series([expiry])):
        assert set(pricing.price(**terms, expiry=array).price.round(4)) == {6.0904}
    assert pricing.price(pd.DataFrame({"id": ["a"]}), **terms, expiry=expiry).price.tolist() == [PUT_PRICE]
    frame = pd.DataFrame({"expiry": [expiry, 1]})
    assert pricing.price(frame, **terms).price.tolist() == [PUT_PRICE] * 2


@pytest.mark.parametrize("function", [pricing.boundary, pricing.compare, pricing.policy_value])
def test_every_function_takes_dates(function):
    dated = function(**PUT, valuation_date="2027-01-05", expiry="2027-12-31", day_count="act/360", method="quadratic")
    in_years = function(**PUT, expiry=1, method="quadratic")
    name = {"boundary": "critical_prices", "compare": "reference_price", "policy_value": "value"}[function.__name__]
    assert getattr(dated, name) == getattr(in_years, name)


def test_the_calendar_and_the_day_count_act_as_in_the_service(client):
    terms = PUT | {"type": "call", "calendar": "XNYS", "day_count": "act/360", "units": "desk"}
    sent = {"valuation_date": "2027-01-09", "expiry": "2027-03-19", "dividends": [{"time": "2027-01-12", "amount": 2}]}
    served = client.post("/greeks", json=terms | sent).json()
    as_python = {"valuation_date": date(2027, 1, 9), "dividends": [(np.datetime64("2027-01-12"), 2)]}
    for own in (sent, sent | as_python):
        answer = pricing.greeks(**terms, **own)
        assert (answer.price, answer.theta, answer.warnings[0].code) == (
            served["price"],
            served["theta"],
            "market_closed",
        )
    many = pricing.greeks(**terms | {"strike": [100, 100]}, **sent)
    assert (many.theta.tolist(), list(many.details["warnings"])) == ([served["theta"]] * 2, [0, 1])


def test_hours_count_in_a_zoned_column():
    expiries = pl.Series([datetime(2028, 1, 5, 12, tzinfo=NEW_YORK)])
    answer = pricing.price(**PUT, valuation_date=datetime(2027, 1, 5, 12, tzinfo=NEW_YORK), expiry=expiries)
    assert answer.price.tolist() == [PUT_PRICE]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"volatility": [[0.25, 0.3], [1, 0.2]]}, "volatility"),
        ({"dividend_yield": [[0.25, 0.03], [1, 0.02]]}, "dividend_yield"),
        ({"expiry": np.timedelta64(1, "Y")}, "expiry"),
        ({"expiry": pd.NaT}, "expiry"),
        ({"expiry": datetime(2028, 1, 5, 16), "valuation_date": TODAY}, "expiry"),
        ({"expiry": date(2028, 1, 5)}, "valuation_date"),
        ({"valuation_date": [TODAY]}, "valuation_date"),
        ({"calendar": "TARGET"}, "calendar"),
        ({"date_order": "dmy"}, "date_order"),
        ({"strike": np.timedelta64(100, "D")}, "strike"),
    ],
)
def test_what_could_be_misread_is_refused(change, field):
    with pytest.raises(pricing.InvalidRequest) as refusal:
        pricing.price(**PUT | {"expiry": 1} | change)
    assert refusal.value.field == field


def test_a_duration_within_a_curve_is_converted():
    european = PUT | {"expiry": 1, "style": "european", "rate": [(np.timedelta64(365, "D"), 0.05), (2, 0.09)]}
    assert pricing.price(**european).price == pytest.approx(black_scholes(-1, 100, 100, 1, 0.2, 0.05)[0])


@pytest.mark.parametrize("days", [np.timedelta64(31, "D"), timedelta(31), "2027-02-05"])
def test_a_chain_of_arrays_takes_durations_and_dates(days):
    frame = pd.DataFrame(quotes(days=(31,)))
    arrays = {name: frame[name] for name in ("type", "strike", "bid", "ask")}
    chain = pricing.chain(
        **arrays, expiry=np.array([days]), spot=100, rate=RATE, style="european", valuation_date=TODAY
    )
    assert chain.expiries[0].expiry == pytest.approx(31 / 365)
    assert chain.to_pandas()["volatility"].tolist() == pytest.approx(frame["iv"].tolist(), abs=1e-3)


@pytest.fixture(params=["path", "pandas", "polars", "arrow", "stream"])
def table(request, tmp_path):
    (tmp_path / "chain.csv").write_text(as_csv(quotes()))
    arrow = pa.Table.from_pylist(quotes())
    return {
        "path": tmp_path / "chain.csv",
        "pandas": pd.read_csv(tmp_path / "chain.csv", parse_dates=["expiration"]),
        "polars": pl.DataFrame(quotes()),
        "arrow": arrow,
        "stream": arrow.to_reader(),
    }[request.param]


@pytest.mark.parametrize("function", [pricing.chain, pricing.implied_volatility, pricing.greeks])
def test_each_kind_of_table_gives_the_volatilities_and_survives_pickling(function, table):
    answer = pickle.loads(pickle.dumps(function(table, rate=RATE, style="european")))
    assert answer.to_pandas()["volatility"].tolist() == pytest.approx([row["iv"] for row in quotes()], abs=1e-3)


@pytest.mark.parametrize(("function", "path"), [(pricing.chain, "/chain"), (pricing.greeks, "/greeks/batch")])
def test_the_table_is_the_services(client, tmp_path, function, path):
    (tmp_path / "chain.csv").write_text(as_csv(quotes()))
    accept = {"accept": "application/vnd.apache.arrow.stream"}
    served = client.post(path, params={"rate": RATE}, content=as_csv(quotes()), headers=accept).content
    assert (
        function(str(tmp_path / "chain.csv"), rate=RATE).to_arrow() == pa.ipc.open_stream(io.BytesIO(served)).read_all()
    )


def test_a_frames_index_is_kept_and_a_bad_row_has_its_error():
    frame = pd.DataFrame({"strike": [100, -1], "dividends": [[], [(TODAY, 1)]]}, index=pd.Index(["a", "b"], name="id"))
    terms = {name: PUT[name] for name in PUT.keys() - {"strike"}} | {"expiry": 1}
    answer = pricing.price(frame, **terms)
    assert (answer.to_pandas().loc["a", "price"], list(answer.details["refusals"])) == (PUT_PRICE, [1])
    assert "strike" in answer.to_pandas().loc["b", "error"]
    assert pricing.price(frame[:1].set_index("strike"), **terms).to_pandas().loc[100, "price"] == PUT_PRICE
    with pytest.raises(pricing.InvalidRequest, match="index 1"):
        pricing.price(frame, **terms, on_error="raise")


def test_the_index_follows_rows_that_are_picked_or_stacked():
    both = pd.DataFrame(quotes(root="AAA") + quotes(root="BBB"))
    assert pricing.chain(both, rate=RATE, underlying="BBB").to_pandas().index.tolist() == list(range(28, 56))
    wide = both[:14].pivot(index="strike", columns="type", values=["bid", "ask"])
    answer = pricing.chain(wide, rate=RATE, spot=100, expiry=31 / 365, style="european").to_pandas()
    assert answer.loc[100, ["type", "volatility"]].to_numpy().tolist() == [
        [side, pytest.approx(0.25, abs=1e-3)] for side in ("call", "put")
    ]


def test_one_contract_and_arrays_are_tables_too():
    assert pricing.price(**PUT, expiry=1).to_pandas()["price"].tolist() == [PUT_PRICE]
    rows = pricing.greeks(**PUT | {"strike": [100, -1]}, expiry=1, on_error="nan").to_arrow().to_pylist()
    assert (rows[0]["price"], rows[1]["price"], rows[1]["error"][:23]) == (PUT_PRICE, None, "invalid_request: strike")


def test_a_file_needs_neither_the_web_nor_frames(tmp_path):
    (tmp_path / "chain.csv").write_text(as_csv(quotes()))
    script = """
import sys
class Without:
    def find_spec(self, name, *_):
        if name in ("pandas", "polars", "app", "starlette", "fastapi", "uvicorn"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Without())
import pricing
print(len(pricing.chain(sys.argv[1], rate=0.04).to_arrow()))
"""
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "chain.csv"], text=True) == "28\n"
