"""Held to closed forms, quadrature, the integral equation, a plain tree and `finite_difference`."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pricing
from benchmarks.listed_market import listed_contracts
from benchmarks.market import market_book, rows_of
from benchmarks.plain_tree import tree_price
from pricing.analytics.boundary_cache import BOUNDARIES
from pricing.engines.finite_difference.accuracy import Accuracy
from pricing.engines.finite_difference.refinement import refine
from pricing.engines.finite_difference.stages import stages_of
from pricing.model.validation import make_contract

REFERENCE = {"method": "finite_difference", "settings": {"accuracy": "high"}}
RATES = [(0.1, 0.03), (0.5, 0.04), (2.0, 0.045)]
QUARTERLY = [(0.1 + 0.25 * n, 0.45) for n in range(8)]
PUT = {"type": "put", "spot": 100.0, "strike": 105.0, "expiry": 1.0, "volatility": 0.25, "rate": RATES}
PUT |= {"dividend_yield": -0.003, "dividends": QUARTERLY}
LISTED = listed_contracts(30, seed=5) + listed_contracts(10, seed=6, with_term_structures=True)


def quick(function, **terms):
    answer = function(**terms)
    assert (answer.method, answer.details.get("solved_by")) == ("explicit_grid", None)
    return answer


def same_critical_prices(ours, theirs, share):
    return np.array(ours, float) == pytest.approx(np.array(theirs, float), rel=share, nan_ok=True)


def black_call(spot, strike, years, rate, volatility):
    deviation = volatility * math.sqrt(years)
    d = (math.log(spot / strike) + rate * years) / deviation + deviation / 2
    return spot * norm.cdf(d) - strike * math.exp(-rate * years) * norm.cdf(d - deviation)


@pytest.mark.parametrize(("accuracy", "tolerance"), [("fast", 1e-3), ("standard", 1e-4), ("high", 1e-5)])
def test_flat_contracts_match_the_integral_equation(accuracy, tolerance):
    for row in rows_of(market_book(40, seed=4), 40):
        answer = quick(pricing.price, **row, method="explicit_grid", settings={"accuracy": accuracy})
        exact = pricing.price(**row, method="spectral", settings={"accuracy": "high"})
        assert answer.price == pytest.approx(exact.price, abs=tolerance * row["spot"] / 100)
        assert same_critical_prices([answer.critical_price], [exact.critical_price], 0.8 * math.sqrt(tolerance / 100))


@pytest.mark.parametrize(("accuracy", "tolerance"), [("standard", 1e-4), ("high", 1e-5)])
@pytest.mark.parametrize(("ex_date", "amount"), [(0.0003, 1.5), (0.4, 3.0), (0.7472, 0.8), (0.3, 20.0)])
def test_a_call_with_one_dividend_matches_quadrature(ex_date, amount, accuracy, tolerance):
    """Without a yield it is exercised only just before the drop, and is European after it."""

    def discounted(z, may_exercise):
        spot = 100 * math.exp((0.05 - 0.3**2 / 2) * ex_date + 0.3 * math.sqrt(ex_date) * z)
        held = black_call(max(spot - amount, 1e-9), 95, 0.75 - ex_date, 0.05, 0.3)
        return math.exp(-0.05 * ex_date) * norm.pdf(z) * (max(held, spot - 95) if may_exercise else held)

    terms = {"type": "call", "spot": 100, "strike": 95, "expiry": 0.75, "rate": 0.05, "volatility": 0.3}
    answer = quick(pricing.price, **terms, dividends=[(ex_date, amount)], settings={"accuracy": accuracy})
    exact = [quad(discounted, -9, 9, args=(flag,), points=range(-3, 4), limit=400)[0] for flag in (True, False)]
    assert [answer.price, answer.european_price] == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize(
    ("date", "amount", "changes"), [(0.25, 0.0, {"earliest_exercise": 0.25}), (0.1, 1.0, {"dividends": [(0.1, 1.0)]})]
)
def test_a_put_exercised_only_after_a_date_is_the_mean_of_flat_puts_then(date, amount, changes):
    """The dividend exceeds the interest until it. Without `correct_boundaries`, both prices miss by over 1e-4."""
    flat = {"type": "put", "strike": 115.0, "rate": 0.08, "volatility": 0.2}
    z = np.linspace(-8, 8, 4001)
    spots = 100 * np.exp((0.08 - 0.2**2 / 2) * date + 0.2 * math.sqrt(date) * z) - amount
    then = pricing.price(**flat, spot=spots, expiry=1 - date, method="spectral", settings={"accuracy": "high"}).price
    exact = math.exp(-0.08 * date) * np.average(then, weights=norm.pdf(z))
    assert quick(pricing.price, **flat, spot=100.0, expiry=1.0, **changes).price == pytest.approx(exact, abs=5e-5)


@pytest.mark.parametrize("terms", LISTED)
def test_listed_contracts_match_finite_difference(terms):
    answer, reference = pricing.price(**terms), pricing.price(**terms, **REFERENCE)
    assert "solved_by" not in answer.details
    assert [answer.price, answer.european_price] == pytest.approx([reference.price, reference.european_price], abs=1e-4)
    assert same_critical_prices([answer.critical_price], [reference.critical_price], 1e-3)
    assert answer.exercise_now == reference.exercise_now


@pytest.mark.parametrize(
    "changes",
    [
        {"dividend_model": "escrowed"},
        {"dividend_model": "escrowed", "type": "call", "dividends": [(0.3, 2.0, 0.01), (0.9, 3.0, 0.0)]},
        {"dividends": [(0.3, 0.0, 0.02), (1.0, 1.0, 0.01)]},
        {"earliest_exercise": 0.6, "strike": 125.0},
        {"earliest_exercise": 0.35, "type": "call", "strike": 80.0, "dividends": [(0.35, 4.0, 0.0), (0.8, 4.0, 0.0)]},
        {"volatility": [(0.09, 0.2), (0.093, 0.3), (1.0, 0.23)], "dividend_yield": [(0.2, 0.06), (1.0, 0.02)]},
        {"rate": [(0.4, -0.03), (1.0, 0.02)], "dividend_yield": 0.01, "strike": 125.0, "dividends": []},
    ],
)
def test_each_term_matches_a_plain_tree(changes):
    terms = PUT | {"dividends": [(time, amount, 0.0) for time, amount in QUARTERLY]} | changes
    assert quick(pricing.price, **terms).price == pytest.approx(tree_price(terms), abs=2e-3)
    assert pricing.price(**terms).price == pytest.approx(pricing.price(**terms, **REFERENCE).price, abs=1e-4)


def test_a_put_that_dividends_may_wipe_out_earns_interest_on_a_spot_of_zero():
    """The yield is so high that it is exercised only below the dividend. The premium is small, but ten tolerances."""
    terms = PUT | {"strike": 52.0, "expiry": 2.5, "volatility": 0.92, "rate": 0.004, "dividend_yield": 0.3}
    terms["dividends"] = [(0.14 + 0.25 * n, 0.63) for n in range(10)]
    assert quick(pricing.price, **terms).price == pytest.approx(pricing.price(**terms, **REFERENCE).price, abs=1e-4)


def test_a_band_before_an_ex_date_shows_both_boundaries():
    """The interest on the strike falls just short of the dividend, and a negative yield makes up the rest."""
    terms = PUT | {"strike": 100.0, "rate": 0.04, "dividend_yield": -0.02, "dividends": [(0.1, 0.45)]}
    answer, reference = quick(pricing.price, **terms), pricing.price(**terms, **REFERENCE)
    boundaries = [[one.critical_price, one.details["second_critical_price"]] for one in (answer, reference)]
    assert boundaries[0] == pytest.approx(boundaries[1], rel=1e-3)
    assert quick(pricing.price, **terms | {"spot": sum(boundaries[1]) / 2}).exercise_now


def test_the_price_is_the_payoff_in_the_exercise_region_and_only_there():
    terms = PUT | {"dividends": [(0.6, 0.3)]}
    boundary = pricing.price(**terms).critical_price
    spots = boundary * (1 + np.array([-0.05, -1e-3, -1e-7, 1e-7, 1e-4, 1e-3, 0.05]))
    answer = quick(pricing.price, **terms | {"spot": spots})
    assert answer.exercise_now.tolist() == (answer.price == 105.0 - spots).tolist() == (spots < boundary).tolist()


def test_rows_equal_their_single_contracts():
    strikes, volatilities = np.linspace(60, 160, 21), np.linspace(0.15, 0.5, 21)
    for kind in ("put", "call"):
        terms = PUT | {"type": kind, "dividend_yield": 0.004}
        prices = quick(pricing.price, **terms | {"strike": strikes, "volatility": volatilities})
        greeks = quick(pricing.greeks, **terms | {"strike": strikes, "volatility": volatilities}, order=2)
        assert greeks.price.tolist() == prices.price.tolist()
        for row, (strike, volatility) in enumerate(zip(strikes.tolist(), volatilities.tolist(), strict=True)):
            alone = terms | {"strike": strike, "volatility": volatility}
            price, own = pricing.price(**alone), pricing.greeks(**alone, order=2)
            assert (price.price, price.critical_price) == (prices.price[row], prices.critical_price[row])
            for name in ("delta", "gamma", "vega", "theta", "rho", "dividend_rho", "vanna", "volga", "charm"):
                assert getattr(own, name) == getattr(greeks, name)[row]


@pytest.mark.parametrize("terms", LISTED[:12])
def test_implied_volatility_inverts_the_finite_difference_price(terms):
    reference = pricing.greeks(**terms, method="finite_difference")
    market = {name: value for name, value in terms.items() if name != "volatility"}
    if reference.vega > 0.5:
        answer = pricing.implied_volatility(**market, price=pricing.price(**terms, **REFERENCE).price)
        assert answer.volatility == pytest.approx(terms["volatility"], abs=1e-5 + 1e-4 / reference.vega)
        assert answer.vega == pytest.approx(reference.vega, rel=3e-3)
    else:
        assert pricing.greeks(**terms).vega == pytest.approx(reference.vega, abs=3e-3)


def test_quotes_without_a_volatility_are_refused_with_their_figure():
    market = {"type": "put", "spot": 70.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "dividends": [(0.9, 0.5)]}
    with pytest.raises(pricing.VolatilityNotUnique) as refusal:
        pricing.implied_volatility(**market, price=30.0)
    boundary = pricing.price(**market, volatility=refusal.value.facts["largest_volatility"], **REFERENCE).critical_price
    assert boundary == pytest.approx(70.0, rel=1e-3)
    with pytest.raises(pricing.PriceOutOfBounds) as refusal:
        pricing.implied_volatility(**market | {"dividends": [(0.1, 5.0)]}, price=31.0)
    assert refusal.value.facts["bound"] == pytest.approx((100 + 5) * math.exp(-0.05 * 0.1) - 70, abs=1e-12)


@pytest.mark.parametrize(
    "changes", [{"volatility": 0.001}, {"dividends": [(0.5, 70.0)]}, {"volatility": [(0.5, 0.2), (2.0, 0.1)]}]
)
def test_what_it_cannot_vouch_for_goes_to_finite_difference(changes):
    answer = pricing.price(**PUT | changes)
    assert answer.details["solved_by"] == "finite_difference"
    assert answer.price == pricing.price(**PUT | changes, method="finite_difference").price
    assert pricing.price(**PUT | changes | {"spot": [100.0]}).price.tolist() == [answer.price]


def test_a_fixed_grid_keeps_its_method():
    answer = pricing.price(**PUT, settings={"time_steps": 300})
    assert (answer.method, answer.settings["time_steps"]) == ("finite_difference", 300)


def test_a_tick_is_a_cache_hit():
    BOUNDARIES.clear()
    assert [pricing.price(**PUT | {"spot": spot}).cache.hit for spot in (100.0, 100.01)] == [False, True]
    without_spot = {name: value for name, value in PUT.items() if name != "spot"}
    assert pricing.boundary(**without_spot, times_to_expiry=[1.0]).cache.hit


def test_the_boundary_matches_finite_difference_on_both_sides_of_each_ex_date():
    for kind in ("put", "call"):
        terms = PUT | {"type": kind, "expiry": 0.5, "dividend_yield": 0.02, "dividends": [(0.3, 0.8)]}
        ours, reference = (pricing.boundary(**terms, points=8, **how).critical_prices for how in ({}, REFERENCE))
        assert same_critical_prices(ours, reference, 1e-3)


@pytest.mark.parametrize("strike", np.linspace(98.9, 99.6, 15).tolist())
def test_a_call_hours_before_its_ex_date_finds_its_kink_in_the_last_cell(strike):
    terms = {"type": "call", "spot": 100.0, "strike": strike, "expiry": 0.2132, "rate": 0.0175, "volatility": 0.095}
    terms |= {"dividend_yield": 0.0071, "dividends": [(0.00046, 3.29)]}
    assert quick(pricing.price, **terms).price == pytest.approx(pricing.price(**terms, **REFERENCE).price, abs=1e-4)


@pytest.mark.parametrize("place", [462, 2286, 3461])
def test_high_holds_for_calls_whose_kinks_set_the_error(place):
    terms = listed_contracts(place + 1, seed=11)[place]
    contract = make_contract(**terms)
    exact = refine([contract], stages_of(contract), Accuracy(50.0, 20, 6.0, 1e-7, 1e-4))[0].price * contract.strike
    assert quick(pricing.price, **terms, settings={"accuracy": "high"}).price == pytest.approx(exact, abs=1e-5)
