"""Hours are counted by hand from the exchange's published calendar."""

from datetime import date

import numpy as np
import pytest

from pricing.dates.clock import Clock
from pricing.dates.iso import parse_moment

CALL = {"type": "call", "spot": 100, "strike": 100, "rate": 0.05, "volatility": 0.2}
HOURS_PER_YEAR = 365 * 24


def exchange_clock(today):
    return Clock(parse_moment(today), "act/365", "XNYS")


def codes(response):
    return [warning["code"] for warning in response.json()["warnings"]]


@pytest.mark.parametrize(
    ("today", "expiry", "hours"),
    [
        ("2027-01-15T14:30:00-05:00", "2027-01-15", 1.5),
        ("2027-03-12", "2027-03-15", 71),  # the clocks go forward
        ("2026-11-25T10:00:00-05:00", "2026-11-27", 51),  # closes at 13:00 after Thanksgiving
        ("1992-12-23", "1992-12-24", 22),  # closed at 14:00
        ("2014-01-14", "2014-01-18", 72),  # a Saturday expiry
        ("2027-03-24", "2027-03-26", 24),  # Good Friday
        ("2022-07-09T21:28:00Z", "2022-07-11", 72),  # saved on a Saturday
        ("2022-07-11T09:29:00-04:00", "2022-07-11", 72),
        ("2022-07-11T09:30:00-04:00", "2022-07-11", 6.5),
        ("2022-07-12T05:00:00+10:00", "2022-07-11", 1),  # Tuesday in Sydney is Monday in New York
        ("2022-07-08", "2022-07-11T09:30:00-04:00", 65.5),
    ],
)
def test_hours_to_expiry(today, expiry, hours):
    assert exchange_clock(today).years(parse_moment(expiry), "expiry") * HOURS_PER_YEAR == pytest.approx(hours)


@pytest.mark.parametrize(
    ("today", "ex_date", "hours"),
    [
        ("2023-09-14", "2023-09-15", 1.5),
        ("2023-09-14T20:00:00-04:00", "2023-09-15", 1.5),
        ("2027-03-24", "2027-03-29", 25.5),
        ("2027-03-19T10:00:00-04:00", "2027-03-19", -16.5),
        ("2023-09-14", "2023-09-15T09:30:00-04:00", 17.5),
    ],
)
def test_hours_to_a_drop(today, ex_date, hours):
    years = exchange_clock(today).years_to_drop(parse_moment(ex_date), "dividends")
    assert years * HOURS_PER_YEAR == pytest.approx(hours)


def test_a_route_prices_the_hours(client):
    dated = {"calendar": "xnys", "valuation_date": "2027-03-13", "expiry": "2027-03-15"}
    answer = client.get("/price", params=CALL | dated)
    assert answer.json()["price"] == client.post("/price", json=CALL | {"expiry": 71 / 24 / 365}).json()["price"]
    assert codes(answer) == ["market_closed"]
    whole_days = client.post("/price", json=CALL | dated | {"calendar": "none"})
    assert whole_days.json()["price"] == client.post("/price", json=CALL | {"expiry": 2 / 365}).json()["price"]


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        ("2027-03-15T15:00:00-04:00", []),
        ("2027-03-15", ["expires_today"]),
        ("2027-03-15T16:05:00-04:00", ["expires_today", "market_closed"]),
    ],
)
def test_warnings_on_expiry_day(client, today, expected):
    dated = {"calendar": "XNYS", "valuation_date": today, "expiry": "2027-03-15"}
    assert codes(client.post("/price", json=CALL | dated)) == expected


def test_only_american_calls_that_outlive_a_near_ex_date_are_warned():
    is_call, is_american = np.array([True, False, True, True]), np.array([True, True, False, True])

    def warned(clock, ex_date):
        found = clock.cautions(is_call, is_american, np.array([30, 30, 30, 2]) / 365, True, [ex_date])
        return [applies.tolist() for caution, applies in found if caution.code == "ex_date_timing"]

    assert warned(Clock(date(2027, 3, 1)), date(2027, 3, 8)) == [[True, False, False, False]]
    assert warned(Clock(date(2027, 3, 1)), date(2027, 3, 9)) == []
    assert warned(Clock(date(2027, 3, 1)), date(2027, 3, 1)) == []
    assert warned(exchange_clock("2027-03-01"), date(2027, 3, 8)) == []


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"calendar": "XLON"}, "calendar"),
        ({"calendar": ["XNYS"]}, "calendar"),
        ({"expiry": "2101-01-03"}, "expiry"),
        ({"valuation_date": "0001-01-01T00:00:00+10:00"}, "valuation_date"),
        ({"valuation_date": None}, "valuation_date"),
        ({"dividends": [{"time": "9999-12-31", "amount": 1}]}, "dividends.0.time"),
    ],
)
def test_what_the_calendar_does_not_cover_is_refused(client, change, field):
    dated = {"calendar": "XNYS", "valuation_date": "2027-03-12", "expiry": "2027-03-15"}
    answer = client.post("/price", json=CALL | dated | change)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, field)
