"""Events such as earnings: each takes its move² of the variance to expiry, and the rest accrues evenly."""

from typing import Any, NamedTuple

import numpy as np

MOST_EVENT_SHARE = 0.95
"""Of the variance to expiry. Moves that would take more are scaled down alike."""


class Event(NamedTuple):
    """At `time`, after any dividend then, the log spot jumps by a normal variable of standard deviation `move`."""

    time: float
    move: float


class Past(NamedTuple):
    """What has gone by since the day on which the moves were held to `MOST_EVENT_SHARE`."""

    years: float = 0.0
    variance: float = 0.0
    """Of the events in that time, unscaled."""


def split_variance(volatility: Any, expiry: Any, of_events: Any, past_years: Any, past_variance: Any) -> Any:
    """The factor on each move², and the variance per year between events. For numbers, arrays and kernels.

    `of_events` is the sum of the unscaled move² up to expiry.
    """
    total = volatility * volatility * expiry
    least_rate = (1.0 / MOST_EVENT_SHARE - 1.0) * (of_events + past_variance) / (expiry + past_years)
    factor = np.fmin(total / (of_events + least_rate * expiry), 1.0)
    return factor, np.fmax((total - of_events) / expiry, factor * least_rate)
