import pytest

from pricing.analytics.greeks import sensitivities
from pricing.analytics.price import value
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest, UnsupportedContract
from pricing.model.validation import make_contract

PUT = make_contract(type="put", spot=100, strike=100, expiry=1, rate=0.1, volatility=0.3)


def lines(**settings):
    return engine_for(PUT, "method_of_lines", settings)


# AitSahlia and Carr, "American Options: A Comparison of Numerical Methods", Table 1a.
@pytest.mark.parametrize(
    ("points", "raw", "extrapolated"),
    [(2, 7.6175, 8.1946), (3, 7.8353, 8.3089), (9, 8.1548, 8.3358), (15, 8.2246, 8.3371)],
)
def test_reproduces_table_1a(points, raw, extrapolated):
    assert value(PUT, lines(points=points, extrapolation="none")).price == pytest.approx(raw, abs=1e-4)
    assert value(PUT, lines(points=points)).price == pytest.approx(extrapolated, abs=1e-4)


def test_extrapolated_critical_price_is_near_the_true_one():
    assert value(PUT, lines()).critical_price == pytest.approx(value(PUT, engine_for(PUT)).critical_price, abs=0.02)


def test_refuses_points_that_amplify_rounding():
    with pytest.raises(InvalidRequest, match=r"settings\.points.*rounding"):
        lines(points=16)
    with pytest.raises(InvalidRequest, match=r"settings\.points.*Greeks"):
        sensitivities(PUT, lines(points=15))
    assert 8.2246 < value(PUT, lines(points=100, extrapolation="none")).price < 8.3377


def test_the_modified_rule_has_three_points():
    assert lines(extrapolation="modified").settings["points"] == 3
    with pytest.raises(InvalidRequest, match="must be 3"):
        lines(extrapolation="modified", points=4)


def test_a_spot_among_the_critical_prices_warns_and_has_no_greeks():
    edges = [value(PUT, lines(points=points, extrapolation="none")).critical_price for points in (1, 6)]
    among = PUT._replace(spot=sum(edges) / 2)
    assert "unsteady_extrapolation" in [warning.code for warning in value(among, lines()).warnings]
    with pytest.raises(UnsupportedContract, match="among the critical prices"):
        sensitivities(among, lines())


def test_refuses_a_step_too_long_for_a_negative_yield():
    with pytest.raises(UnsupportedContract, match="dividend_yield"):
        engine_for(PUT.with_yield_shift(-0.1 - PUT.dividend_yield)._replace(expiry=10.0), "method_of_lines")
