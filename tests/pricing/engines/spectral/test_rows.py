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
