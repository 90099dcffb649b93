"""Rows as they will be once some time has passed."""

from collections.abc import Sequence

import numpy as np

from pricing.engines.columns import Columns
from pricing.engines.event_schedule import EventSchedule
from pricing.model.market import Market


def after(columns: Columns, markets: Sequence[Market], elapsed: float) -> tuple[Columns, Sequence[Market]]:
    """As `Contract.after`, for rows that all outlive `elapsed`."""
    if not elapsed:
        return columns, markets
    earliest = np.maximum(columns.earliest_exercise - elapsed, 0.0)
    later = columns._replace(expiry=columns.expiry - elapsed, earliest_exercise=earliest)
    if events := EventSchedule(markets):
        rows, today, factor, between = events.split(columns, np.arange(len(columns.expiry)))
        to_come = events.variances(columns, rows, columns.expiry[rows]) - events.variances(columns, rows, elapsed)
        volatility = columns.volatility.copy()
        volatility[rows] *= np.sqrt(between + factor * to_come / later.expiry[rows]) / np.where(today > 0, today, 1.0)
        later = later._replace(volatility=volatility)
    return later, [market.aged(elapsed) for market in markets]
