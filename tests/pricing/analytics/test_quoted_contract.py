import pytest

import pricing
from benchmarks.plain_tree import tree_price

PUT = {"type": "put", "spot": 100.0, "strike": 105.0, "expiry": 1.0, "rate": 0.05}
SHAPE = [(0.25, 0.4), (1.0, 0.25)]


def codes(answer):
    return [warning.code for warning in answer.warnings]


@pytest.mark.parametrize("method", ["auto", "finite_difference"])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"dividends": [(0.4, 1.0, 0.02)], "dividend_yield": [(0.5, -0.01), (1.0, 0.01)]},
        {"dividends": [(0.4, 0.0, 0.3)], "type": "call"},
        {"dividends": [(0.4, 3.0, 0.0)], "dividend_model": "escrowed"},
        {"earliest_exercise": 0.75, "spot": 70.0, "rate": 0.1},
    ],
)
def test_a_shape_is_scaled_to_the_price_of_a_plain_tree(terms, method):
    quote = tree_price(PUT | terms | {"volatility": SHAPE})
    in_percent = [(time, 10 * level) for time, level in SHAPE]
    found = pricing.implied_volatility(**PUT | terms, price=quote, volatility_shape=in_percent, method=method)
    assert found.volatility == pytest.approx(0.25, abs=2e-3 / found.vega)
    assert codes(found) == []


def test_greeks_from_a_price_are_those_at_its_volatility():
    quoted = pricing.greeks(**PUT, price=9.0, volatility_shape=SHAPE)
    curve = [(time, level * quoted.volatility / 0.25) for time, level in SHAPE]
    stated = pricing.greeks(**PUT, volatility=curve)
    assert quoted.price == pytest.approx(9.0, abs=1e-4)
    assert (quoted.delta, quoted.vega, quoted.theta) == pytest.approx((stated.delta, stated.vega, stated.theta))


def test_the_route_returns_the_volatility_with_the_greeks(client):
    answer = client.get("/greeks", params=PUT | {"strike": 100, "style": "european", "price": 5.573526}).json()
    assert answer["volatility"] == pytest.approx(0.2, abs=1e-6)  # The quote is Black and Scholes's at 20%.


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({}, "volatility"),
        ({"volatility": 0.2, "price": 9.0}, "price"),
        ({"volatility": 0.2, "volatility_shape": SHAPE}, "volatility_shape"),
        ({"price": 9.0, "volatility_shape": [(1.0, 0.0)]}, "volatility_shape"),
        ({"price": 9.0, "volatility_shape": [(1.0, 0.0), (2.0, 0.3)]}, "volatility_shape"),
        ({"price": 9.0, "volatility_shape": 0.2}, "volatility_shape"),
        ({"price": 9.0, "volatility_shape": [(0.5, 0.4), (1.0, 0.1)]}, "volatility_shape.1.volatility"),
        ({"price": 9.0, "volatility_shape": SHAPE, "style": "perpetual", "expiry": None}, "volatility_shape"),
    ],
)
def test_a_bad_statement_names_its_field(terms, field):
    with pytest.raises(pricing.InvalidRequest) as refusal:
        pricing.greeks(**PUT | terms)
    assert refusal.value.field == field


@pytest.mark.parametrize("function", [pricing.implied_volatility, pricing.greeks])
@pytest.mark.parametrize("price", [90.0, [90.0]])
def test_a_solved_volatility_never_looks_like_a_percentage(function, price):
    answer = function(**PUT, price=price)
    assert answer.volatility > 3
    assert codes(answer) == []


@pytest.mark.parametrize(
    "curve",
    [
        {"volatility": [(0.01, 4.0), (1.0, 0.5)]},
        {"rate": [(0.1, 0.9), (1.0, 0.05)]},
        {"dividend_yield": [(0.1, -0.9), (1.0, 0.0)]},
    ],
)
def test_one_point_of_a_curve_can_look_like_a_percentage(curve):
    assert codes(pricing.price(**PUT | {"volatility": 0.2} | curve, style="european")) == ["looks_like_percentage"]


def test_an_earnings_day_does_not():
    earnings = [(0.5, 0.2), (0.501, 0.28), (1.0, 0.25)]  # A forward volatility above 4.
    assert codes(pricing.price(**PUT, volatility=earnings, style="european")) == []


@pytest.mark.parametrize("price", [4.0, 5.0, 6.0, [6.0]])
def test_a_quote_with_no_time_left_is_told_so(price):
    with pytest.raises(pricing.PricingError, match="no time is left") as refusal:
        pricing.implied_volatility(**PUT | {"expiry": 0.0}, price=price)
    assert "units" not in refusal.value.message


def test_a_quote_below_its_floor_is_told_of_the_rate_and_dividends():
    with pytest.raises(pricing.PriceOutOfBounds, match="the rate, the dividends"):
        pricing.implied_volatility(**PUT | {"type": "call", "spot": 130.0}, price=26.0)


def test_iterators_give_the_same_answers_as_lists():
    def answers(wrap):
        def terms():
            return PUT | {"dividends": wrap([(0.4, 2.0)]), "rate": wrap([(0.5, 0.04), (1.0, 0.05)])}

        return (
            pricing.boundary(**terms(), volatility=wrap(SHAPE), times_to_expiry=wrap([0.1, 0.5])).critical_prices,
            pricing.price(**terms() | {"spot": [90, 100]}, volatility=wrap(SHAPE)).price.tolist(),
            pricing.greeks(**terms(), price=[9, 10], volatility_shape=wrap(SHAPE)).delta.tolist(),
        )

    assert answers(iter) == answers(list)
