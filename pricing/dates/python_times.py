"""Times as Python, NumPy, pandas and polars hold them."""

from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from pricing.dates.iso import parse_moment, years_of
from pricing.errors import InvalidRequest, quoted

_MICROSECOND = timedelta(microseconds=1)


def as_time(value: Any, field: str, days_per_year: float) -> Any:
    """Years for a duration, and a `date` or a `datetime` with its offset for a moment. Anything else stays as it is."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        if np.isnat(value) or np.datetime_data(value.dtype)[0] in ("Y", "M", "generic"):
            raise InvalidRequest(field, f"{quoted(str(value))} is no exact time; give a day, or a count of days")
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, timedelta):
        return float(years_of(value // _MICROSECOND, days_per_year))
    if isinstance(value, datetime):
        if value != value:
            raise InvalidRequest(field, "is missing; give a date")
        # pandas and NumPy keep a plain date as its midnight.
        value = value.date() if value.tzinfo is None and value.time() == time() else value.isoformat()
    try:
        return parse_moment(value) if isinstance(value, str) else value
    except ValueError as error:
        raise InvalidRequest(field, str(error)) from None


def distinct_times(values: Any) -> tuple[list[Any], np.ndarray] | None:
    """The different elements of an array that does not hold numbers, and each one's place among them."""
    # NumPy would drop the zone of a polars column.
    is_zoned = getattr(getattr(values, "dtype", None), "time_zone", None)
    try:
        array = np.array(values.to_list(), object) if is_zoned else np.asarray(values)
        if array.dtype.kind in "USm" and isinstance(values, list | tuple):
            array = np.array(values, object)  # NumPy has made years among them into text or days.
    except ValueError:
        return None
    if array.dtype.kind in "fiub":
        return None
    if array.dtype != object:
        found, codes = np.unique(array, return_inverse=True)
        return list(found), codes.reshape(array.shape)
    places: dict[Any, int] = {}
    try:
        codes = np.array([places.setdefault((type(own), own), len(places)) for own in array.flat], np.int64)
    except TypeError:
        return None
    return [own for _, own in places], codes.reshape(array.shape)
