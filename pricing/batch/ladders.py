"""Prices of each row at many spots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pricing.batch.columns import evaluate_columns
from pricing.batch.tasks import PRICE
from pricing.engines.columns import Columns
from pricing.model.market import Market
from pricing.numerics import Array


def ladder_prices(
    columns: Columns, markets: Sequence[Market], spots: Array, settings: Mapping[str, Any] | None = None
) -> Array:
    """`spots` has a line for each row, in any order. NaN where a contract is refused. Runs on this thread."""
    repeated = Columns._make(np.repeat(column, spots.shape[1]) for column in columns)._replace(spot=spots.ravel())
    return evaluate_columns(PRICE, repeated, markets, settings=settings).figures["price"].reshape(spots.shape)
