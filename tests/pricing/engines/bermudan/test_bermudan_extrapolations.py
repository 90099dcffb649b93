"""The methods that extrapolate Bermudan values to the American one."""

import numpy as np
import pytest

from pricing.analytics.boundary import trace
from pricing.analytics.price import value
from pricing.engines.bermudan.smoothing import fit_exponentials
from pricing.engines.registry import configure, engine_for
from pricing.errors import InvalidRequest, UnsupportedContract
from pricing.model.validation import make_contract

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 0.5, "rate": 0.06, "volatility": 0.4}
FIELDS = ("type", "spot", "strike", "expiry", "rate", "dividend_yield", "volatility")
# Prékopa and Szántai (2007), Tables 2-a, 4-a, 5-a, 5-b and 8-a: Richardson on {1, 2, 4}, {1, 2, 4, 8} and 1 to 4,
# then exponential smoothing.
PREKOPA_SZANTAI = [
    (("call", 90, 100, 3, 0.03, 0.07, 0.4), 15.6401, 15.7309, 15.7135, 15.6423),
    (("call", 110, 100, 0.5, 0.03, 0.07, 0.4), 16.1608, 16.1848, 16.1835, 16.1601),
    (("put", 100, 100, 3, 0.08, 0.12, 0.2), 15.5094, 15.5023, 15.5116, 15.4857),
    (("put", 90, 100, 3, 0.08, 0.04, 0.2), 13.6494, 13.4891, 13.5246, 13.3803),
    (("call", 70, 60, 0.5, 0.02, 0.04, 0.3), 11.4041, 11.4125, 11.4089, 11.4014),
]


def answer(method, settings=None, **terms):
    contract = make_contract(**PUT | terms)
    return value(contract, engine_for(contract, method, settings))


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("method", "settings", "terms", "printed"),
    [
        ("geske_johnson", {"dates": [1, 2]}, {"spot": 80}, 21.7733),
        ("geske_johnson", {"dates": [1, 2]}, {"spot": 120}, 4.0098),
        ("geske_johnson", {"dates": [1, 2]}, {"volatility": 0.35}, 8.5439),
        ("ho_stapleton_subrahmanyam", None, {"spot": 80}, 21.7875),
        ("ho_stapleton_subrahmanyam", None, {"spot": 120}, 4.0099),
        ("ho_stapleton_subrahmanyam", None, {"volatility": 0.35}, 8.5457),
        ("bunch_johnson", None, {"spot": 80}, 21.8225),
        ("bunch_johnson", None, {}, 9.9430),
        ("bunch_johnson", None, {"spot": 110, "expiry": 3, "dividend_yield": 0.02}, 18.1558),
    ],
)
def test_aitsahlia_carr_tables_2_and_3(method, settings, terms, printed):
    assert answer(method, settings, **terms).price == pytest.approx(printed, abs=1.5e-4)


@pytest.mark.parametrize("row", PREKOPA_SZANTAI)
def test_prekopa_szantai_richardson(row):
    terms = dict(zip(FIELDS, row[0], strict=True))
    # Each tolerance is the paper's own integration noise, as these weights amplify it.
    columns = (([1, 2, 4], 0.001), ([1, 2, 4, 8], 0.002), ([1, 2, 3, 4], 0.004))
    for (dates, tolerance), printed in zip(columns, row[1:4], strict=True):
        assert answer("geske_johnson", {"dates": dates}, **terms).price == pytest.approx(printed, abs=tolerance)


@pytest.mark.parametrize("row", PREKOPA_SZANTAI)
def test_prekopa_szantai_smoothing_with_the_nearer_number_of_terms(row):
    terms = dict(zip(FIELDS, row[0], strict=True))
    assert min(abs(answer("exponential_smoothing", {"terms": m}, **terms).price - row[4]) for m in (1, 2)) < 0.005


@pytest.mark.parametrize("method", ["geske_johnson", "exponential_smoothing"])
def test_details_hold_the_sequence(method):
    details = answer(method, **dict(zip(FIELDS, PREKOPA_SZANTAI[1][0], strict=True))).details
    assert details["dates"][:3] == [1, 2, 3]
    assert details["bermudan_values"][1:3] == pytest.approx([15.9815, 16.0434], abs=1e-4)  # Table 4-a.


def test_geske_johnson_extrapolates_unfloored_values():
    result = answer("geske_johnson", spot=10)
    assert max(result.details["bermudan_values"]) < 90 == result.price
    assert result.exercise_now


def test_geske_johnson_boundary_is_where_its_price_meets_the_payoff():
    contract = make_contract(**PUT)
    boundary = trace(contract, configure("geske_johnson"), [0, 0.2])
    at_expiry, edge = boundary.critical_prices
    assert at_expiry == 100
    assert codes(boundary) == ["rough_boundary"]
    details = answer("geske_johnson", spot=edge, expiry=0.2).details
    assert np.dot([0.5, -4, 4.5], details["bermudan_values"]) == pytest.approx(100 - edge, abs=1e-8)


@pytest.mark.parametrize(
    ("method", "settings", "reason"),
    [
        ("geske_johnson", {"dates": list(range(1, 16))}, "amplify rounding"),
        ("geske_johnson", {"dates": [997, 998, 999, 1000]}, "amplify rounding"),
        ("exponential_smoothing", {"max_dates": 4}, "at least 5"),
    ],
)
def test_unusable_settings_are_refused(method, settings, reason):
    with pytest.raises(InvalidRequest, match=reason):
        configure(method, settings)


def test_the_fit_recovers_known_exponentials():
    n = np.arange(1.0, 21.0)
    fit = fit_exponentials(7 - 0.5 * np.exp(-0.2 * n) - 3 * np.exp(-1.5 * n), 2)
    assert [fit.limit, *fit.amplitudes, *fit.decays] == pytest.approx([7, 0.5, 3, 0.2, 1.5], rel=1e-7)


def test_smoothing_warns_when_the_values_sit_on_the_floor():
    assert "degenerate_fit" in codes(answer("exponential_smoothing", spot=70))
    assert answer("exponential_smoothing", spot=40).price == 60


@pytest.mark.parametrize("method", ["geske_johnson", "ho_stapleton_subrahmanyam", "bunch_johnson"])
def test_a_long_life_is_warned_of(method):
    assert "sparse_dates" in codes(answer(method, expiry=20, volatility=0.2))
    assert not codes(answer(method))


def test_time_value_made_only_by_extrapolation_is_warned_of():
    assert "large_extrapolation" in codes(answer("bunch_johnson", spot=50))


def test_no_division_by_a_vanishing_european_value():
    with pytest.raises(UnsupportedContract, match="divides by the European value"):
        answer("ho_stapleton_subrahmanyam", spot=60, rate=0.1, expiry=10, volatility=0.01)
    assert answer("ho_stapleton_subrahmanyam", spot=2000).price < 1e-20
