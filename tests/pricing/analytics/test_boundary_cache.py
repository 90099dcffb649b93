from concurrent.futures import ThreadPoolExecutor

import pytest

import pricing
from pricing.analytics.boundary_cache import BOUNDARIES, BoundaryCache
from pricing.engines.closed_form.perpetual import LevelBoundary
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.model.validation import make_contract

PUT = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "volatility": 0.2}
BOUNDARY = LevelBoundary(make_contract(**PUT))


def key(**changes):
    return pricing.price(**PUT | changes).cache.key


def test_a_chain_shares_a_key_unless_there_are_cash_dividends():
    assert key(spot=7, strike=9) == key(dividend_yield=-0.0) == key(cost_of_carry=0.05) == key()
    assert key(dividends=[(0.5, 1)], strike=90) != key(dividends=[(0.5, 1)])


def test_whatever_moves_the_curve_moves_the_key():
    changes = [{}, {"type": "call"}, {"expiry": 2}, {"rate": 0.051}, {"dividend_yield": 0.01}, {"volatility": 0.21}]
    changes += [{"method": "quadratic"}, {"settings": {"accuracy": "high"}}, {"rate": [(0.5, 0.04), (1, 0.05)]}]
    assert len({key(**change) for change in changes}) == len(changes)


@pytest.mark.parametrize("method", ["spectral", "finite_difference", "quadratic", "binomial"])
def test_a_hit_changes_nothing(method):
    calls = [pricing.price, pricing.greeks, pricing.boundary]
    for first in calls:
        BOUNDARIES.clear()
        missed = first(**PUT, method=method)
        hits = {call: call(**PUT, method=method) for call in calls}
        assert (missed.cache.hit, [answer.cache.hit for answer in hits.values()]) == (False, [True] * 3)
        assert hits[first] == missed


def test_the_least_recently_used_curve_goes_first():
    cache = BoundaryCache(3500)
    hits = [cache.fetch(name, lambda: BOUNDARY)[1] for name in "abacab"]
    assert hits == [False, False, True, False, True, False]


def test_the_bound_holds_under_threads():
    cache = BoundaryCache(30_000)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: cache.fetch(str(number % 97), lambda: BOUNDARY), range(5000)))
    assert (len(cache), cache.nbytes) == (20, 30_000)


def test_trial_prices_solve_no_boundary_that_they_do_not_read(monkeypatch):
    solved = []
    monkeypatch.setattr(FiniteDifference, "solve", lambda self, contract: solved.append(contract))
    terms = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "method": "finite_difference"}
    assert pricing.implied_volatility(**terms, price=6.0904).volatility == pytest.approx(0.2, abs=1e-5)
    assert solved == []
