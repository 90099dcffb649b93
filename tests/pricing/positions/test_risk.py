"""Expected values are Black and Scholes's, QuantLib's, or worked out by hand from the rule."""

import json

import numpy as np
import pytest

import pricing
from tests.pricing.chains.quantlib_chain import World, smile
from tests.pricing.chains.test_surface import SAVED
from tests.pricing.tables.files import RATE, black_scholes

MARKET = {"spot": 100, "rate": RATE}
EUROPEAN = MARKET | {"style": "european"}
EVE = {"valuation_date": "2027-03-18", "dividends": [("2027-03-19", 0.9)]}


def option(kind="put", strike=100, expiry=0.5, quantity=1, underlying="XYZ", **more):
    more = more if "price" in more else {"volatility": 0.25} | more
    return {"underlying": underlying, "type": kind, "strike": strike, "expiry": expiry, "quantity": quantity, **more}


def stock(quantity, underlying="XYZ", **more):
    return {"underlying": underlying, "type": "stock", "quantity": quantity, **more}


def put(spot=100, years=0.5, volatility=0.25):
    return black_scholes(-1, spot, 100, years, volatility)[0]


def codes(owner):
    return [caution.code for caution in (owner["warnings"] if isinstance(owner, dict) else owner.warnings)]


def test_figures_are_times_quantity_and_multiplier_in_desk_units():
    positions = [
        option(quantity=-3),
        option(quantity=2, multiplier=10, expiry=1),
        stock(50),
        stock(10, "ABC", price=40),
    ]
    risk = pricing.risk(positions=positions, markets={"XYZ": EUROPEAN})
    xyz, abc = risk.underlyings

    def worth(spot=100, volatility=0.25):
        return -300 * put(spot, 0.5, volatility) + 20 * put(spot, 1, volatility) + 50 * spot

    delta, gamma = (worth(100.01) - worth(99.99)) / 0.02, (worth(100.1) - 2 * worth() + worth(99.9)) / 0.01
    vega = (worth(volatility=0.251) - worth(volatility=0.249)) / 0.2
    figures = [xyz[name] for name in ("value", "delta", "gamma", "vega", "dollar_delta", "dollar_gamma")]
    assert figures == pytest.approx([worth(), delta, gamma, vega, 100 * delta, 100 * gamma], rel=1e-4)
    assert (list(xyz["vega_by_expiry"]), sum(xyz["vega_by_expiry"].values())) == (
        ["0.5", "1.0"],
        pytest.approx(vega, rel=1e-4),
    )
    assert (abc["spot"], abc["dollar_delta"], abc["margin"]) == (40, 400, pytest.approx(60))
    assert (risk.total["value"], "delta" in risk.total) == (pytest.approx(worth() + 400), False)
    assert risk.total["margin"] == pytest.approx(xyz["margin"] + 60)


def test_scenarios_are_by_days_volatility_and_spot():
    scenarios = {"spot": [-0.1, 0, 0.2], "volatility": [0, -0.5], "days": [0, 73, 365]}
    risk = pricing.risk(positions=[option(price=put())], scenarios=scenarios, **EUROPEAN)
    expected = [
        [
            [put(spot, 0.5 - days / 365, level) if days < 365 else max(100 - spot, 0) for spot in (90, 100, 120)]
            for level in (0.25, 0.01)
        ]
        for days in scenarios["days"]
    ]
    np.testing.assert_allclose(risk.total["pnl"], 100 * (np.array(expected) - put()), atol=1e-3)


@pytest.mark.parametrize("method", ["auto", "finite_difference"])
def test_americans_keep_their_dates_as_days_pass(method):
    world = World(0.05, {400: 0.01}, {3: 2.0, 94: 2.0})
    market = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01, "dividends": [(3 / 365, 2), (94 / 365, 2)]}
    for kind, strike in (("put", 105), ("call", 85)):
        held = option(kind, strike, 120 / 365, volatility=smile(strike, 120), method=method)
        risk = pricing.risk(positions=[held, stock(100)], scenarios={"spot": [-0.2, 0.1], "days": [3]}, **market)
        later = [world.value(kind, strike, 120, spot - 2, elapsed=3) for spot in (80, 110)]
        # The call would have been exercised before the drop, and the stock earns the dividend.
        later[1] = max(later[1], 25.0 * (kind == "call"))
        gains = 100 * (np.array(later) - world.value(kind, strike, 120)) + [-2000, 1000]
        assert risk.total["pnl"][0][0] == pytest.approx(gains, abs=1.0)


def test_an_option_that_expires_meanwhile_misses_later_dividends():
    risk = pricing.risk(
        positions=[option(expiry=0.01)],
        scenarios={"spot": [-0.1], "days": [30]},
        dividends=[(0.005, 1), (0.02, 5)],
        **EUROPEAN,
    )
    assert risk.total["pnl"][0][0][0] + risk.total["value"] == pytest.approx(1100)


def test_bermudans_perpetuals_and_curves_are_repriced():
    # With no exercise date but expiry, and on a curve whose volatility to expiry is 25%, each is the European put.
    curve = [(0.25, 0.3), (0.5, 0.25)]
    for own in ({"style": "bermudan", "exercise_times": [0.5]}, {"style": "european", "volatility": curve}):
        risk = pricing.risk(positions=[option(**own)], scenarios={"spot": [-0.1], "volatility": [0.05]}, **MARKET)
        assert risk.total["pnl"][0][0][0] == pytest.approx(100 * (put(90, volatility=0.3) - put()), abs=0.02)
    risk = pricing.risk(
        positions=[option(expiry=None, style="perpetual")], scenarios={"spot": [0.1], "days": [9]}, **MARKET
    )
    power = 2 * RATE / 0.25**2
    assert risk.total["pnl"][0][0][0] == pytest.approx(risk.total["value"] * (1.1**-power - 1))


def test_a_day_ends_at_the_close_though_clocks_change():
    held = option(expiry="2027-11-08")
    risk = pricing.risk(positions=[held], scenarios={"spot": [0], "days": [3]}, valuation_date="2027-11-05", **MARKET)
    assert risk.total["pnl"][0][0][0] == pytest.approx(-risk.total["value"])


def test_margin_is_the_worst_loss_or_the_minimum():
    def margin(*positions, **more):
        return pricing.risk(positions=positions, markets={"XYZ": EUROPEAN | more}).total["margin"]

    assert margin(option(quantity=-2)) == pytest.approx(200 * (put(85) - put()))
    assert margin(option(quantity=-2), margin_range=[-0.08, 0.06]) == pytest.approx(200 * (put(92) - put()))
    # A long straddle loses most within the range, here one step down.
    straddle = [put(spot) + black_scholes(1, spot, 100, 0.5, 0.25)[0] for spot in (97, 100)]
    assert margin(option(), option("call")) == pytest.approx(max(100 * (straddle[1] - straddle[0]), 75))
    far = option("call", 200, quantity=-10), option("call", 200, quantity=10)
    assert margin(*far) == pytest.approx(375 + 1000 * black_scholes(1, 100, 200, 0.5, 0.25)[0])


def test_tonight_on_the_eve_of_an_ex_date():
    positions = [
        option("call", 70, "2027-03-19", 2),
        option("call", 70, "2027-04-16", -3),
        option("call", 99, "2027-09-17", -3),
        option("put", 150, "2027-04-16", 1),
        option("put", 100.5, "2027-03-18", -4),
        option("call", 98, "2027-03-18", 1),
        option("call", 70, "2027-04-16", 1, style="european"),
    ]
    risk = pricing.risk(positions=positions, **MARKET | EVE)
    exercise, assignment, pin = risk.tonight.values()
    assert [own["exercise_today"] for own in risk.positions] == [True, True, False, False, True, True, False]
    # Held, the first loses the dividend and saves 22.5 hours of interest on its strike.
    cost = 200 * (0.9 - 70 * RATE * 22.5 / 24 / 365)
    assert [(own["position"], own["reason"], own["holding_cost"]) for own in exercise] == [
        (0, "dividend", pytest.approx(cost, abs=0.01)),
        (5, "expiry", pytest.approx(200)),
    ]
    assert [(own["position"], own["shares"], own["at_stake"]) for own in assignment] == [(1, -300, 270), (4, 400, 200)]
    assert [(own["position"], own["at_stake"]) for own in pin] == [(4, 400 * 100.5)]


def test_a_deep_put_loses_a_weekends_interest():
    positions = [option("put", 150, "2027-04-16"), option("put", 101, "2027-04-16"), option("call", 50, "2027-04-16")]
    risk = pricing.risk(positions=positions, valuation_date="2027-03-19", **MARKET)
    (only,) = risk.tonight["exercise"]
    assert (only["position"], only["holding_cost"]) == (0, pytest.approx(15000 * RATE * 3 / 365, rel=0.01))
    assert (codes(risk), risk.underlyings[0]["needs"]) == (["no_dividends"], ["dividends"])


def test_a_mark_below_its_floor_takes_its_neighbours_volatility():
    positions = [
        option(strike=90, volatility=0.4),
        option(strike=120),
        option(strike=130, expiry=1, volatility=0.5),
        option(strike=130, underlying="ABC", volatility=0.6, spot=100),
        option(strike=130, price=20),
    ]
    last = pricing.risk(positions=positions, markets={"XYZ": {"spot": 100}}, rate=RATE, style="european").positions[-1]
    assert (last["volatility"], last["value"], codes(last)) == (0.25, 2000, ["volatility_from_neighbours"])
    assert last["model_price"] == pytest.approx(black_scholes(-1, 100, 130, 0.5, 0.25)[0])


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        (option(quantity=None), "quantity"),
        (option(multiplier=0), "multiplier"),
        (option("bond"), "type"),
        (option(strike=-1), "strike"),
        (option(volatility=None), "price"),
        (option(expiry="2027-03-19"), "expiry"),
        (stock(1, strike=100), "strike"),
    ],
)
def test_a_bad_row_has_its_error_and_its_sums_say_so(bad, field):
    positions = [bad, option(), stock(1, "ABC", price=5)]
    risk = pricing.risk(positions=positions, markets={"XYZ": EUROPEAN}, valuation_date="2027-03-20")
    assert (risk.positions[0]["error"]["field"], codes(risk)[0]) == (field, "incomplete")
    assert [own["is_complete"] for own in (*risk.underlyings, risk.total)] == [False, True, False]
    assert risk.total["value"] == pytest.approx(100 * put() + 5)


def test_where_the_spot_comes_from():
    positions = [option(), option(spot=90), stock(0, price=120), option(underlying="ABC")]
    risk = pricing.risk(positions=positions, markets={"XYZ": {"spot": 100}, "ACB": {}}, rate=RATE, style="european")
    assert [own["price"] for own in risk.positions[:2]] == pytest.approx([put(), put(90)])
    assert (risk.positions[3]["error"]["field"], risk.underlyings[1]["needs"][0]) == ("spot", "spot")
    assert codes(risk) == ["incomplete", "spot_differs", "unused_market"]
    with pytest.raises(pricing.InvalidRequest, match="spot: is one for all of 'ABC', 'XYZ'"):
        pricing.risk(positions=positions, **MARKET)


def test_options_on_an_index_are_european_and_settle_in_cash():
    positions = [option(strike=150, expiry=day, underlying="SPX") for day in ("2027-03-19", "2027-03-18")]
    risk = pricing.risk(positions=positions, valuation_date="2027-03-18", **MARKET)
    assert [(own["style"], own["expiry"]) for own in risk.positions] == [
        ("european", "2027-03-19T09:30:00-04:00"),
        ("european", "2027-03-18"),
    ]
    assert [own["shares"] for own in risk.tonight["exercise"]] == [0]


def test_threads_and_chunks_lose_nothing():
    positions = [option(quantity=1 + row % 7, underlying=f"U{row % 5}", spot=100) for row in range(700)]
    risk = pricing.risk(positions=positions, rate=RATE, style="european", threads=3)
    assert risk.total["pnl"][0][0][0] == pytest.approx(2800 * 100 * (put(85) - put()))


def test_a_mark_near_the_payoff_does_not_hide_an_assignment():
    positions = [option("call", 80, "2027-04-16", -1, price=price) for price in (20.1, 21)]
    risk = pricing.risk(positions=positions, **MARKET | EVE)
    assert [(own["position"], own["is_in_doubt"]) for own in risk.tonight["assignment"]] == [(0, True)]
    assert list(map(codes, risk.positions)) == [["exercise_in_doubt"], []]


def test_an_option_loses_an_events_variance_once_it_is_past():
    events, scenarios = [(2 / 365, 0.1)], {"spot": [0], "volatility": [0.05], "days": [1, 3]}
    risk = pricing.risk(positions=[option()], scenarios=scenarios, events=events, **EUROPEAN)
    daily, left = (0.3**2 * 0.5 - 0.1**2) / 182.5, np.array([181.5, 179.5])
    variances = daily * left + [0.1**2, 0]
    expected = [
        100 * (put(100, days / 365, (365 * own / days) ** 0.5) - put())
        for days, own in zip(left, variances, strict=True)
    ]
    assert np.ravel(risk.total["pnl"]) == pytest.approx(expected, abs=1e-3)


def test_short_stock_loses_on_a_rise_and_takes_no_default_multiplier():
    market = {"XYZ": {"spot": 100, "margin_range": [-0.2, 0.1]}}
    risk = pricing.risk(positions=[stock(-10)], markets=market, scenarios={"spot": [0.05]}, multiplier=100)
    assert (risk.total["pnl"], risk.total["margin"]) == ([[[pytest.approx(-50)]]], pytest.approx(100))


def test_a_european_call_bears_a_proportional_dividend():
    held, scenarios = option("call", 80, 0.01), {"spot": [0], "days": [30]}
    dividends = [{"time": 0.005, "proportion": 0.1}]
    risk = pricing.risk(positions=[held], scenarios=scenarios, dividends=dividends, **EUROPEAN)
    assert risk.total["pnl"][0][0][0] + risk.total["value"] == pytest.approx(1000)


def test_tonight_has_a_proportional_dividend_and_no_pin_past_one_percent():
    positions = [option("call", 70, "2027-04-16", -1), option("put", 98.8, "2027-03-18")]
    dividends = [{"time": "2027-03-19", "proportion": 0.02}]
    tonight = pricing.risk(positions=positions, **MARKET | EVE | {"dividends": dividends}).tonight
    assert ([own["dividend"] for own in tonight["assignment"]], tonight["pin"]) == ([200], [])


def test_the_total_has_rho():
    up, down = (np.exp(-0.5 * change) * put(100 * np.exp(0.5 * change)) for change in (1e-4, -1e-4))
    assert pricing.risk(positions=[option()], **EUROPEAN).total["rho"] == pytest.approx((up - down) / 2e-4, rel=1e-4)


def test_margin_takes_five_steps():
    # At expiry a straddle loses all of its payoff at its strike, which is one step down.
    risk = pricing.risk(positions=[option("put", 97, 0), option("call", 97, 0)], **EUROPEAN)
    assert risk.total["margin"] == pytest.approx(300)


@pytest.mark.parametrize("mark", [{}, {"price": put(years=91 / 365, volatility=0.33)}])
def test_sticky_moneyness_slides_each_volatility_along_the_surface(mark):
    """The saved surface was fitted to a volatility of 0.3 - 0.2 log(strike / 100)."""
    market, moves = json.loads(SAVED.read_text()), [-0.1, 0, 0.08]
    held = {"underlying": "XYZ", "type": "put", "strike": 100, "expiry": "2027-04-06", "quantity": 0.01} | mark
    scenarios = {"spot": moves, "volatility": [0.02], "sticky": "moneyness"}
    risk, today = pricing.risk(positions=[held], markets={"XYZ": market}, scenarios=scenarios), 0.33 if mark else 0.3
    expected = [put(100 * (1 + move), 91 / 365, today + 0.02 + 0.2 * np.log(1 + move)) for move in moves]
    assert risk.total["pnl"][0][0] == pytest.approx(np.array(expected) - put(100, 91 / 365, today), abs=0.01)


def test_a_line_with_a_strike_is_never_taken_for_stock(tmp_path):
    (path := tmp_path / "held.csv").write_text("Underlying,Strike,Expiry,Quantity,Price\nXYZ,100,2027-03-19,2,3.1\n")
    (position,) = pricing.risk(path, **MARKET, valuation_date="2027-01-05").positions
    assert (position["type"], bool(position["error"])) == (None, True)
