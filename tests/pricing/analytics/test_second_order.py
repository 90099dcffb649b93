import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import pricing
from benchmarks.market import market_book, rows_of
from benchmarks.peer import american_option
from benchmarks.plain_tree import tree_price
from pricing.engines.registry import METHODS

PUT = {
    "type": "put",
    "spot": 90.0,
    "strike": 100.0,
    "expiry": 1.0,
    "rate": 0.05,
    "dividend_yield": 0.02,
    "volatility": 0.25,
}


def second(**terms):
    answer = pricing.greeks(**terms, order=2)
    return np.array([answer.vanna, answer.volga, answer.charm])


def differenced(price, spot_step, volatility_step, time_step):
    """`price(spot, volatility, elapsed)` takes changes."""

    def delta(volatility, elapsed):
        return (price(spot_step, volatility, elapsed) - price(-spot_step, volatility, elapsed)) / (2 * spot_step)

    return [
        (delta(volatility_step, 0) - delta(-volatility_step, 0)) / (2 * volatility_step),
        (price(0, volatility_step, 0) - 2 * price(0, 0, 0) + price(0, -volatility_step, 0)) / volatility_step**2,
        (delta(0, time_step) - delta(0, -time_step)) / (2 * time_step),
    ]


@pytest.mark.parametrize(("method", "tolerance"), [("auto", 1e-6), ("finite_difference", 2e-3)])
@pytest.mark.parametrize("expiry", [2 / 8760, 1.0, 30.0])
@pytest.mark.parametrize(("kind", "sign"), [("put", -1), ("call", 1)])
def test_a_european_matches_the_closed_form(kind, sign, expiry, method, tolerance):
    r, q, sigma = 0.05, 0.02, 0.25
    total = sigma * math.sqrt(expiry)
    spot = 100 * math.exp(min(total, 0.5))
    d1 = (math.log(spot / 100) + (r - q) * expiry) / total + total / 2
    d2, density = d1 - total, math.exp(-q * expiry) * norm.pdf(d1)
    expected = [
        -density * d2 / sigma,
        spot * density * math.sqrt(expiry) * d1 * d2 / sigma,
        sign * q * math.exp(-q * expiry) * norm.cdf(sign * d1) - density * ((r - q) / total - d2 / (2 * expiry)),
    ]
    terms = PUT | {"type": kind, "spot": spot, "expiry": expiry}
    assert second(**terms, style="european", method=method) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("method", ["auto", "finite_difference"])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"spot": 110.0, "expiry": 73 / 365},
        {"type": "call", "spot": 115.0, "dividend_yield": 0.08},
        {"spot": 100.0, "volatility": 0.12, "rate": 0.1, "expiry": 5.0},
    ],
)
def test_an_american_matches_differences_of_quantlib(terms, method):
    row, scheme = PUT | terms, ql.QdFpLegendreScheme(64, 30, 32, 256)

    def price(spot, volatility, elapsed):
        moved = {"spot": row["spot"] + spot, "volatility": row["volatility"] + volatility}
        return american_option(row | moved | {"expiry": row["expiry"] - elapsed}, scheme).NPV()

    expected = differenced(price, 0.05, 0.01 * row["volatility"], 1 / 365)
    assert second(**row, method=method) == pytest.approx(expected, rel=1e-3 if method == "auto" else 1e-2, abs=1e-4)


def test_on_curves_the_whole_volatility_scales_and_forwards_keep_their_dates():
    def terms(spot=0.0, volatility=0.0, elapsed=0.0):
        def levels(first, second, power=1, scale=1.0):
            """One forward until 0.2, and another from then to expiry."""
            early, late = 0.2 - elapsed, 0.8
            mean = ((first**power * early + second**power * late) / (early + late)) ** (1 / power)
            return [(early, scale * first), (early + late, scale * mean)]

        to_expiry = math.sqrt(0.4**2 * 0.2 + 0.2**2 * 0.8)
        return PUT | {
            "spot": 85.0 + spot,
            "expiry": 1.0 - elapsed,
            "rate": levels(0.02, 0.06),
            "dividend_yield": levels(0.03, 0.0),
            "volatility": levels(0.4, 0.2, 2, 1 + volatility / to_expiry),
            "dividends": [(0.3 - elapsed, 1.0, 0.01)],
        }

    expected = differenced(lambda *changes: tree_price(terms(*changes), 100), 1.0, 0.015, 0.02)
    for method in ("auto", "finite_difference"):
        assert second(**terms(), method=method) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("method", ["spectral", "finite_difference"])
@pytest.mark.parametrize("gap", [1e-4, 1e-3])
def test_beside_the_boundary_they_follow_its_motion(method, gap):
    """There the time value is ½Γ(S − B)², so each is Γ times how B moves."""

    def edge(**changes):
        return pricing.price(**PUT | changes, settings={"accuracy": "high"}).critical_price

    gamma = 2 * (0.05 * 100 - 0.02 * edge()) / (0.25 * edge()) ** 2
    by_volatility = (edge(volatility=0.251) - edge(volatility=0.249)) / 0.002
    by_time = (edge(expiry=0.99) - edge(expiry=1.01)) / 0.02
    expected = [-gamma * by_volatility, gamma * by_volatility**2, -gamma * by_time]
    assert second(**PUT | {"spot": edge() * (1 + gap)}, method=method) == pytest.approx(expected, rel=0.02)


def test_inside_the_exercise_region_and_at_expiry_they_are_zero():
    assert second(**PUT | {"spot": 60}).tolist() == second(**PUT | {"expiry": 0}).tolist() == [0, 0, 0]


@pytest.mark.parametrize("method", [name for name, engine in METHODS.items() if "american" in engine.styles])
def test_every_method_gives_the_differences_of_its_own_delta_and_vega(method):
    terms = PUT | {"spot": 112.0, "dividend_yield": 0.0, "rate": 0.03, "method": method}
    up, down = (pricing.greeks(**terms | {"volatility": 0.25 + change}) for change in (0.01, -0.01))
    later, earlier = (pricing.greeks(**terms | {"expiry": 1 - change}) for change in (0.04, -0.04))
    expected = [(up.delta - down.delta) / 0.02, (up.vega - down.vega) / 0.02, (later.delta - earlier.delta) / 0.08]
    assert second(**terms) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    "date", [{"dividends": [(1e-3, 3.0)]}, {"earliest_exercise": 1e-3}, {"volatility": [(1e-3, 0.25), (1.0, 0.5)]}]
)
def test_time_steps_stop_short_of_the_next_date(date):
    answer = pricing.greeks(**PUT | date, order=2, bumps={"time": 0.01}, method="finite_difference")
    assert answer.bumps["time"] < 1e-3 / 2
    assert abs(answer.charm) < 0.5


def test_desk_units_are_per_point_per_point_squared_and_per_day():
    assert second(**PUT, units="desk") == pytest.approx(second(**PUT) / [100, 100**2, 365], rel=1e-15)


def test_a_book_gives_each_row_its_own_figures_and_the_six_greeks_stay_the_same():
    book = market_book(60, seed=8)
    assert second(**book).T.tolist() == [second(**row).tolist() for row in rows_of(book)]
    first, both = pricing.greeks(**book), pricing.greeks(**book, order=2)
    assert (first.vanna, first.volatility) == (None, None)
    assert (first.gamma.tolist(), first.vega.tolist()) == (both.gamma.tolist(), both.vega.tolist())


def test_json_holds_them_only_on_request(client):
    usual = client.post("/greeks", json=PUT).json()
    asked = client.post("/greeks", json=PUT | {"order": 2}).json()
    assert asked.keys() - usual.keys() == {"vanna", "volga", "charm"}
    assert "volatility" not in asked


@pytest.mark.parametrize("order", [0, 3, 1.5, True, "2"])
def test_another_order_is_refused(order):
    with pytest.raises(pricing.InvalidRequest) as refusal:
        pricing.greeks(**PUT, order=order)
    assert refusal.value.field == "order"
