import numpy as np

from pricing.engines.columns import PLAIN_MARKET, Columns, Question
from pricing.engines.spectral.engine import Spectral


def test_rows_that_share_a_boundary_become_neighbours():
    volatility = np.resize([0.2, 0.3, 0.4], 12)
    ones = np.ones(12)
    book = Columns(
        ones < 0, ones > 0, np.arange(12.0), ones, ones, ones, ones, volatility, ones, 0 * ones, np.zeros(12, int)
    )
    rows = Spectral().in_columns([PLAIN_MARKET]).arranged(book.read_only(), np.arange(12), Question())
    assert rows.tolist() == [0, 3, 6, 9, 1, 4, 7, 10, 2, 5, 8, 11]


def test_a_large_book_is_sorted_even_if_no_twins_lie_near_each_other():
    volatility, ones = np.tile(np.linspace(0.1, 0.5, 15_000), 2), np.ones(30_000)
    book = Columns(ones < 0, ones > 0, ones, ones, ones, ones, ones, volatility, ones, 0 * ones, np.zeros(30_000, int))
    rows = Spectral().in_columns([PLAIN_MARKET]).arranged(book.read_only(), np.arange(30_000), Question())
    assert (rows[1::2] == rows[::2] + 15_000).all()
