import math
import random

import pytest

import pricing
from benchmarks.sweep import any_contract, broken_bound, sweep
from pricing.engines.degenerate import limit_of
from pricing.engines.registry import METHODS
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}
OWN_DOMAINS = {"ju_zhong", "bjerksund_stensland", "ho_stapleton_subrahmanyam", "method_of_lines", "series"}
OWN_DOMAINS |= {"binomial", "trinomial", "brennan_schwartz"}


def test_at_expiry_the_price_is_the_payoff():
    answer = pricing.price(**PUT | {"spot": 92, "expiry": 0})
    assert (answer.price, answer.exercise_now, answer.details) == (8, True, {"limit": "at_expiry"})


@pytest.mark.parametrize("volatility", [0, 1e-12, 1e-6])
def test_without_volatility_the_best_time_may_lie_before_expiry(volatility):
    best = math.log(4) / 0.06  # Where the yield given up equals the interest earned.
    answer = pricing.price(**PUT | {"expiry": 40, "rate": 0.02, "volatility": volatility}, dividend_yield=0.08)
    assert answer.price == pytest.approx(100 * (math.exp(-0.02 * best) - math.exp(-0.08 * best)), abs=1e-6)
    assert answer.critical_price == pytest.approx(25)


def test_without_volatility_a_call_is_exercised_just_before_a_large_dividend():
    terms = PUT | {"type": "call", "spot": 110, "volatility": 0, "dividends": [(0.5, 8.0)]}
    assert pricing.price(**terms).price == pytest.approx(110 - 100 * math.exp(-0.025))
    assert pricing.boundary(**terms, times_to_expiry=[0.5, 0.75]).critical_prices == [100, None]


def test_without_volatility_a_bermudan_on_an_ex_date_sees_the_spot_after_the_drop():
    terms = PUT | {"volatility": 0, "dividends": [(0.5, 8.0)], "style": "bermudan", "exercise_times": [0.5]}
    assert pricing.price(**terms).price == pytest.approx(108 * math.exp(-0.025) - 100)
    assert pricing.boundary(**terms).critical_prices == [100, 100]


@pytest.mark.parametrize(
    "terms",
    [
        {"rate": -0.01},
        {"rate": 0},
        {"rate": -0.02, "dividend_yield": -0.01},
        {"type": "call"},
        {"type": "call", "dividend_yield": -0.02},
    ],
)
def test_a_right_that_is_never_used_adds_nothing(terms):
    answer = pricing.price(**PUT | terms)
    assert answer.price == pricing.price(**PUT | terms, style="european").price
    assert answer.critical_price is None
    assert set(pricing.boundary(**PUT | terms).critical_prices) == {None}


def test_perpetual_put_matches_mertons_formula():
    answer = pricing.price(**PUT | {"expiry": None}, style="perpetual")
    edge = 100 * 2.5 / 3.5  # 2r/σ² = 2.5
    assert (answer.critical_price, answer.price) == pytest.approx((edge, (100 - edge) * (100 / edge) ** -2.5))


def test_perpetual_put_with_two_boundaries_is_the_limit_of_long_expiries():
    terms = PUT | {"rate": -0.01, "dividend_yield": -0.1}
    for spot in (8.0, 100.0):
        grid = pricing.price(**terms | {"spot": spot, "expiry": 100}).price
        assert pricing.price(**terms | {"spot": spot, "expiry": None}, style="perpetual").price == pytest.approx(
            grid, abs=5e-3
        )


def test_a_perpetual_of_unbounded_value_is_refused():
    with pytest.raises(pricing.UnsupportedContract, match="without limit"):
        pricing.price(**PUT | {"expiry": None, "rate": -0.01}, style="perpetual")


def test_an_approximation_below_the_floor_is_lifted_with_a_warning():
    answer = pricing.price(**PUT | {"spot": 70}, method="geske_johnson", settings={"dates": [1]})
    assert answer.price == 30
    assert answer.details["raw_price"] == pytest.approx(answer.european_price)
    assert "lifted_to_floor" in [warning.code for warning in answer.warnings]


def test_auto_holds_over_the_whole_accepted_range():
    endings, faults = sweep(2500, seed=1)
    assert faults == []
    assert endings["priced"] > 2450
    assert not [ending for ending in endings if "not_converged" in ending]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_price_within_the_bounds_or_a_typed_refusal(method):
    assert sweep(80, seed=2, method=method)[1] == []


def contracts_declared_by(method, count):
    """Flat contracts from the whole accepted range, of a style and with rates that the method says it takes."""
    rng, found = random.Random(4), []
    while len(found) < count:
        terms = any_contract(rng, flat_american=True) | {"style": method.styles[0]}
        if terms["style"] == "bermudan":
            terms["exercise_times"] = [0.5 * terms["expiry"], terms["expiry"]]
        if terms["style"] == "perpetual":
            # With a negative rate its value is often unbounded.
            terms |= {"expiry": None, "rate": abs(terms["rate"]), "dividend_yield": abs(terms["dividend_yield"])}
        if method.name == "johnson":
            terms["dividend_yield" if terms["type"] == "put" else "rate"] = 0.0
        is_negative = min(terms["rate"], terms["dividend_yield"]) < 0
        if is_negative and not method.negative_rates:
            continue
        contract = make_contract(**terms)
        # A limit is priced without the method.
        if not limit_of(contract) and (method.two_boundaries or not contract.has_two_boundaries):
            found.append(terms)
    return found


@pytest.mark.parametrize("method", METHODS)
def test_every_method_prices_most_of_what_it_declares(method):
    refusals = []
    for terms in contracts_declared_by(METHODS[method], 24):
        try:
            assert broken_bound(terms, pricing.price(**terms, method=method)) is None
        except pricing.UnsupportedContract as refusal:
            refusals.append(str(refusal))
    # The corners of the range lie outside some formulas' domains; docs/methods.md lists those.
    assert len(refusals) <= (8 if method in OWN_DOMAINS else 0), refusals


def test_a_spot_in_a_further_part_of_a_split_region_is_exercised():
    # After the dividend the put would pay at most the strike, whose present value is below today's payoff.
    answer = pricing.price(
        **PUT | {"spot": 1, "volatility": 0.1, "rate": 0.02}, dividend_yield=-0.03, dividends=[(0.9, 2.5)]
    )
    assert (answer.price, answer.exercise_now, answer.warnings[0].code) == (99, True, "further_region")
