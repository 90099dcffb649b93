"""Curves made in bulk, against the same curves made one by one."""

import numpy as np
import pytest

from pricing.analytics.quoted_contract import stated_contract
from pricing.batch.book import ALONE, Book, Request
from pricing.batch.tasks import PRICE
from pricing.batch.volatility_curves import CurvePoints, with_own_curves
from pricing.engines.columns import Columns, one_row
from pricing.engines.explicit_grid.own_events import OwnEvents
from pricing.engines.explicit_grid.timeline import MOST_SEGMENTS, TIME, VOLATILITY, packed
from pricing.errors import PricingError
from pricing.numerics.simd import WIDTH

TERMS = {"type": "put", "spot": 100.0, "strike": 100.0, "rate": [(0.25, 0.03), (0.7, 0.04), (3.0, 0.05)]}
TERMS["dividends"] = [(0.1, 1.0), (0.5, 0.5, 0.01), (1.0, 1.0)]


def drawn_curves(count):
    """On few times and levels, so that ties, flat stretches and every fault are common."""
    rng = np.random.default_rng(0)
    times = [-0.1, -0.0, 0.1, 0.25, 0.25 + 1e-7, 0.3, 0.5, 1.0, 2.0, 4.0, 1001.0]
    levels = [0.0, 0.1, 0.1 - 1e-12, 0.2, 0.2, 0.2, 0.21, 0.23, 0.3, 0.4, 11.0, np.nan]
    for _ in range(count):
        size = rng.integers(1, 5)
        chosen = rng.choice(times, size)
        yield list(zip(np.sort(chosen) if rng.random() < 0.9 else chosen, rng.choice(levels, size), strict=True))


def book_with(curves, expiries, is_shape=False, terms=TERMS):
    row, markets = one_row(stated_contract(**terms, expiry=100.0, volatility=0.3 if is_shape else 1.0))
    columns = Columns(*(np.repeat(column, len(curves)) for column in row))._replace(expiry=np.array(expiries))
    book = Book(PRICE, columns, markets, [Request()], np.zeros(len(curves), np.int64), None)
    times, levels = np.array([point for curve in curves for point in curve]).T
    counts = np.array([len(curve) for curve in curves])
    return with_own_curves(book, [CurvePoints(np.arange(len(curves)), counts, times, levels, is_shape)])


@pytest.mark.parametrize("is_shape", [False, True])
def test_the_same_curves_are_accepted_with_the_same_bits(is_shape):
    curves, expiries = list(drawn_curves(3000)), np.resize([0.05, 0.25, 0.8, 1.0, 7.0], 3000).tolist()
    book, accepted = book_with(curves, expiries, is_shape), 0
    for row, (curve, expiry) in enumerate(zip(curves, expiries, strict=True)):
        given = {"volatility_shape": curve, "price": 5.0} if is_shape else {"volatility": curve}
        try:
            alone = stated_contract(**TERMS, expiry=expiry, **given)
        except PricingError:
            assert book.request[row] == ALONE, curve
        else:
            assert book.request[row] != ALONE, curve
            assert book.columns.contract(row, book.markets) == alone, curve
            accepted += 1
    assert 500 < accepted < 2500
    assert len(book.markets) > 100


@pytest.mark.parametrize("terms", [TERMS, TERMS | {"dividends": [(day / 365, 0.01) for day in range(1, 300)]}])
def test_the_grid_reads_the_events_of_each_single_contract(terms):
    book = book_with(list(drawn_curves(1000)), np.resize([0.3, 0.5, 1.0, 7.0], 1000), terms=terms)
    columns, markets = book.columns, book.markets
    own = OwnEvents(markets, *packed(markets.shared))
    [(rows, events, firsts)] = own.parts(columns, np.flatnonzero(columns.market > 0))
    for row in rows:
        alone = packed([columns.contract(row, markets).market])[0].reshape(-1, WIDTH)[:-1][: MOST_SEGMENTS + 1]
        found = events.reshape(-1, WIDTH)[firsts[columns.market[row]] :]
        assert (found[: len(alone)] == alone).all()
        assert len(alone) > MOST_SEGMENTS or found[len(alone), TIME] >= columns.expiry[row]
        assert len(set(alone[:, VOLATILITY])) > 1 or len(alone) > MOST_SEGMENTS
