"""Rows as they will be once some time has passed."""

from collections.abc import Sequence

import numpy as np

from pricing.engines.columns import Columns
from pricing.model.market import Market


def after(columns: Columns, markets: Sequence[Market], elapsed: float) -> tuple[Columns, Sequence[Market]]:
    """As `Contract.after`, for rows that all outlive `elapsed`."""
    if not elapsed:
        return columns, markets
    earliest = np.maximum(columns.earliest_exercise - elapsed, 0.0)
    later = columns._replace(expiry=columns.expiry - elapsed, earliest_exercise=earliest)
    return later, [market.after(elapsed) for market in markets]
