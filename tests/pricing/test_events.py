"""Events, against closed forms and a plain tree that is given each move as a very steep piece of a volatility curve."""

import math
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import norm

import pricing
from benchmarks.plain_tree import tree_price
from pricing.analytics.price import value
from pricing.batch.columns import evaluate_columns
from pricing.batch.elapsed import after
from pricing.batch.tasks import PRICE
from pricing.engines.columns import one_row
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest, UnsupportedContract
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100.0, "strike": 105.0, "expiry": 0.5, "rate": 0.06, "volatility": 0.3}
LATE = PUT | {"events": [(0.4, 0.15)]}
CALL = LATE | {"type": "call", "strike": 95.0, "dividends": [(0.4, 3.0, 0.0)]}
CASES = {
    "late": LATE,
    "early": PUT | {"events": [(0.01, 0.15)]},
    "at expiry": PUT | {"events": [(0.5, 0.15)]},
    "small and large": PUT | {"events": [(0.1, 0.005), (0.3, 0.12)], "dividends": [(0.2, 1.0, 0.0)]},
    "scaled": PUT | {"events": [(0.2, 0.2), (0.45, 0.3)]},
    "put on an ex-date": LATE | {"dividends": [(0.4, 1.0, 0.0)]},
    "just before an ex-date": PUT | {"events": [(0.3999, 0.25)], "dividends": [(0.4, 1.0, 0.0)]},
    "call on an ex-date": CALL,
    "call with both at expiry": CALL | {"events": [(0.5, 0.15)], "dividends": [(0.5, 3.0, 0.0)]},
    "call with a yield": LATE | {"type": "call", "strike": 95.0, "dividend_yield": 0.12},
    "european": CALL | {"style": "european", "dividends": [(0.2, 8.0, 0.0)]},
    "first exercise": LATE | {"earliest_exercise": 0.2},
    "bermudan": LATE | {"style": "bermudan", "exercise_times": [0.1, 0.3, 0.45]},
}
_BRIEF = 1e-7


def on_tree(terms, elapsed=0.0):
    expiry, total = terms["expiry"], terms["volatility"] ** 2 * terms["expiry"]
    wanted = sum(move**2 for _, move in terms["events"])
    factor = min(0.95 * total / wanted, 1.0)
    rate, taken, curve = (total - factor * wanted) / expiry, 0.0, []
    for time, move in terms["events"]:
        curve += [(time, rate * time + taken), (time + _BRIEF, rate * time + (taken := taken + factor * move**2))]
    curve.append((expiry + 2 * _BRIEF, total + rate * _BRIEF))
    curve = [(time - elapsed, math.sqrt((variance - rate * elapsed) / (time - elapsed))) for time, variance in curve]
    return tree_price(terms | {"volatility": curve, "expiry": curve[-1][0]}, 120)


def codes(warnings):
    return [warning.code for warning in warnings]


@pytest.mark.parametrize("terms", CASES.values(), ids=CASES)
def test_prices_match_a_tree(terms):
    expected = on_tree(terms)
    for method in ("auto", "finite_difference"):
        answer = pricing.price(**terms, method=method)
        assert answer.price == pytest.approx(expected, abs=1e-3)
        assert "solved_by" not in answer.details
        assert codes(answer.warnings) == ["events_scaled"] * (terms["events"][-1][1] > 0.2)


@pytest.mark.parametrize("name", ["late", "scaled", "call with a yield"])
@pytest.mark.parametrize("method", ["auto", "finite_difference"])
def test_vega_holds_the_moves_and_theta_keeps_variance_on_its_dates(name, method):
    terms = CASES[name]
    up, down = (on_tree(terms | {"volatility": 0.3 + change}) for change in (0.005, -0.005))
    answer = pricing.greeks(**terms, method=method)
    assert answer.vega == pytest.approx((up - down) / 0.01, rel=3e-3)
    assert answer.theta == pytest.approx((on_tree(terms, 0.01) - on_tree(terms, -0.01)) / 0.02, abs=0.02)


def test_a_european_keeps_its_price_and_decays_only_between_events():
    def call_and_delta(elapsed):
        deviation = math.sqrt(0.15**2 + (0.045 - 0.15**2) * (1 - elapsed / 0.5))
        cash = 105 * math.exp(-0.06 * (0.5 - elapsed))
        d = math.log(100 / cash) / deviation + deviation / 2
        return np.array([100 * norm.cdf(d) - cash * norm.cdf(d - deviation), norm.cdf(d)])

    expected = [call_and_delta(0)[0], *(call_and_delta(1e-5) - call_and_delta(-1e-5)) / 2e-5]
    for style in ("european", "american", ["european"], ["american"]):
        answer = pricing.greeks(**LATE | {"type": "call", "style": style}, order=2)
        assert np.ravel([answer.price, answer.theta, answer.charm]) == pytest.approx(expected, rel=1e-5)


def test_a_book_gives_each_row_its_own_figures_and_warning():
    terms, volatilities = LATE | {"strike": 98.0}, [0.1, 0.3]
    prices = pricing.price(**terms | {"volatility": volatilities})
    assert list(prices.price) == [pricing.price(**terms | {"volatility": one}).price for one in volatilities]
    del terms["volatility"]
    for function in (pricing.implied_volatility, pricing.greeks):
        answer = function(**terms, price=prices.price)
        assert answer.volatility == pytest.approx(volatilities, abs=1e-5)
        assert answer.details["warnings"] == prices.details["warnings"] == {0: prices.warnings}
        assert codes(function(**terms, price=float(prices.price[0])).warnings) == ["events_scaled"]


def test_time_does_not_scale_the_moves_again():
    today = make_contract(**PUT, events=[(0.1, 0.1), (0.499, 0.1)])
    later = today.after(0.3).after(0.198)
    assert later.volatility**2 * later.expiry == pytest.approx(0.01 + 0.05 * 0.002)
    assert later.split_variance() == pytest.approx((1.0, 0.05))
    scaled = make_contract(**PUT, events=[(0.1, 0.3), (0.4, 0.3)]).after(0.2)
    assert scaled.split_variance() == pytest.approx((0.95 * 0.045 / 0.18, 0.05 * 0.09))


@pytest.mark.parametrize("elapsed", [0.05, 0.1, 0.29])
def test_rows_age_as_their_contracts_do(elapsed):
    row, markets = one_row(make_contract(**PUT, events=[(0.1, 0.1), (0.3, 0.12), (0.4, 0.1)]))
    expiry, volatility = (grid.ravel() for grid in np.meshgrid([0.295, 0.3, 0.5], [0.0, 0.15, 0.4]))
    columns = row._make(np.repeat(column, 9) for column in row)._replace(expiry=expiry, volatility=volatility)
    later, aged = after(columns, markets, elapsed)
    prices = evaluate_columns(PRICE, later, aged).figures["price"]
    for place in range(9):
        alone, found = columns.contract(place, markets).after(elapsed), later.contract(place, aged)
        assert found.volatility == pytest.approx(alone.volatility, rel=1e-12)
        assert found.with_volatility(1.0) == alone.with_volatility(1.0)
        assert prices[place] == pytest.approx(value(alone, engine_for(alone)).price, abs=1e-9)


def test_events_that_do_nothing_and_events_that_add_up():
    assert make_contract(**PUT, events=[(0.0, 0.1), (-1, 0.1), (0.2, 0), (0.6, 0.1)]) == make_contract(**PUT)
    together = make_contract(**PUT, events=[(0.2, 0.03), {"time": 0.2, "move": 0.04}])
    assert together.market.events == ((0.2, pytest.approx(0.05)),)
    still = pricing.price(**LATE | {"volatility": 0.0})
    assert (still.price, codes(still.warnings)) == (5.0, ["events_scaled"])


def test_a_plain_date_is_the_first_open_that_shows_the_move():
    dated = PUT | {"valuation_date": "2027-01-14", "calendar": "XNYS"}
    after_the_holiday = pricing.price(**dated, events=[("2027-01-19T09:30:00-05:00", 0.15)]).price
    for day in (date(2027, 1, 16), "2027-01-19"):
        assert pricing.price(**dated, events=[(day, 0.15)]).price == after_the_holiday
        table = pa.table({"events": [f'[{{"time": "{day}", "move": 0.15}}]']})
        assert pricing.price(table, **dated).price[0] == after_the_holiday


def test_a_desks_own_events_column_passes_through():
    assert pricing.price(pa.table({"events": ["AGM"]}), **PUT).price[0] == pricing.price(**PUT).price


def test_a_curve_or_shape_beside_events_is_refused():
    curve, terms = [(0.1, 0.2), (0.5, 0.3)], {name: value for name, value in LATE.items() if name != "volatility"}
    with pytest.raises(InvalidRequest, match="beside a curve"):
        pricing.price(**terms, volatility=curve)
    with pytest.raises(InvalidRequest, match="beside a curve"):
        pricing.implied_volatility(**terms, price=9.0, volatility_shape=curve)
    cells = [[{"time": 0.1, "volatility": 0.2}, {"time": 0.5, "volatility": 0.3 + row / 100}] for row in range(6)]
    refusals = pricing.price(pa.table({"volatility": cells}), **terms).details["refusals"]
    assert [error.field for error in refusals.values()] == ["events"] * 6


def test_a_method_that_cannot_take_events_names_those_that_can():
    with pytest.raises(UnsupportedContract, match="cannot take events; use explicit_grid, finite_difference"):
        pricing.price(**LATE, method="spectral")
    with pytest.raises(UnsupportedContract, match="perpetual option has no variance"):
        pricing.price(**LATE | {"style": "perpetual", "expiry": None})


def test_the_critical_price_before_an_ex_date_sees_the_move_that_follows():
    edge = pricing.boundary(**CALL, points=2).details["ex_dates"][0]["critical_price_before"]
    deviation, cash = math.sqrt(0.15**2 + 0.045 * 0.1), 95 * math.exp(-0.06 * 0.1)
    d = math.log((edge - 3) / cash) / deviation + deviation / 2
    assert (edge - 3) * norm.cdf(d) - cash * norm.cdf(d - deviation) == pytest.approx(edge - 95, abs=0.01)


@pytest.mark.parametrize("name", ["late", "at expiry", "call on an ex-date", "call with both at expiry", "bermudan"])
def test_following_the_boundary_earns_the_price(name):
    expected = on_tree(CASES[name])
    assert pricing.policy_value(**CASES[name]).value == pytest.approx(expected, abs=2e-3)
    simulated = pricing.policy_value(**CASES[name], evaluator="monte_carlo", paths=20_000)
    assert simulated.value == pytest.approx(expected, abs=4 * simulated.standard_error)
