"""The library's keywords, with their dates and durations: in years for a contract, or in JSON's terms for a table."""

from collections.abc import Callable, ItemsView, Iterator, KeysView, Mapping, Set, ValuesView
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pricing.dates.clock import Clock, calendar_name
from pricing.dates.iso import DAYS_PER_YEAR
from pricing.dates.python_times import as_time, distinct_times
from pricing.engines.settings import choice
from pricing.errors import InvalidRequest, PricingError, quoted
from pricing.model.market_validation import listed
from pricing.results import Caution

CLOCK_FIELDS = ("valuation_date", "day_count", "calendar")
POINT_FIELDS = {
    "rate": ("time", "rate"),
    "dividend_yield": ("time", "rate"),
    "volatility": ("time", "volatility"),
    "volatility_shape": ("time", "volatility"),
    "dividends": ("time", "amount", "proportion"),
    "events": ("time", "move"),
}
"""The fields that may hold a list of points, each with the names of a point's parts."""
_TIMES, _LISTS_OF_TIMES = ("expiry", "earliest_exercise"), ("exercise_times",)
_WITH_TIMES = (*POINT_FIELDS, *_TIMES, *_LISTS_OF_TIMES)
_DAY_COUNT = choice(*DAYS_PER_YEAR)
_PLAIN = {float, int, type(None)}
_NO_CLOCK = Clock()


class InYears(NamedTuple):
    terms: dict[str, Any]
    clock: Clock
    cautions: list[tuple[Caution, Any]]
    """Each warning about dates, with whether it applies: one flag, or an array that broadcasts with the terms."""


def clock_of(terms: Mapping[str, Any]) -> Clock:
    today, day_count, calendar = map(terms.get, CLOCK_FIELDS)
    if today is day_count is calendar is None:
        return _NO_CLOCK
    if today is not None and not isinstance(today := as_time(today, "valuation_date", 1.0), date):
        message = f"must be one date or date-time; for a date in each row, pass a table. Got {quoted(today)}"
        raise InvalidRequest("valuation_date", message)
    try:
        return Clock(today, _DAY_COUNT.parse("day_count", day_count or "act/365"), calendar_name(calendar))
    except PricingError:
        raise
    except ValueError as error:
        raise InvalidRequest("calendar", str(error)) from None


def in_years(terms: dict[str, Any]) -> InYears:
    """`terms` has every field, and is changed in place."""
    clock = clock_of(terms)
    for name in CLOCK_FIELDS:
        del terms[name]
    if clock is _NO_CLOCK and _PLAIN.issuperset(map(type, map(terms.get, _WITH_TIMES))):
        return InYears(terms, clock, [])
    ex_dates, ends_a_day = [], False

    def years(time: Any, field: str) -> Any:
        time = as_time(time, field, clock.days_per_year)
        if field.startswith("dividends"):
            ex_dates.append(time)
        return clock.years_to_point(time, field)

    if type(expiry := terms["expiry"]) not in _PLAIN:
        terms["expiry"], ends_a_day = _expiry(expiry, clock)
    for name in (*POINT_FIELDS, "earliest_exercise", *_LISTS_OF_TIMES):
        if type(given := terms.get(name)) not in _PLAIN:
            terms[name] = _with_times(name, given, years)
    if clock.valuation_date is None:
        return InYears(terms, clock, [])
    is_call, is_american = (_begins(terms[name], letter) for name, letter in (("type", "c"), ("style", "a")))
    try:
        years_left = np.asarray(np.inf if terms["expiry"] is None else terms["expiry"], np.float64)
        return InYears(terms, clock, clock.cautions(is_call, is_american, years_left, ends_a_day, ex_dates))
    except PricingError:
        raise
    except (ValueError, TypeError):  # Shapes or values that are refused later, by name.
        return InYears(terms, clock, [])


def times_left(times: Any, field: str, expiry: float, clock: Clock) -> list[Any]:
    """Times to expiry, where a date stands for the time left on that date."""
    found = [
        as_time(time, f"{field}.{at}", clock.days_per_year)
        for at, time in enumerate(listed(field, _list(field, times)))
    ]
    return [expiry - clock.years(time, field) if isinstance(time, date) else time for time in found]


def as_json(terms: Mapping[str, Any], days_per_year: float | None = None) -> dict[str, Any]:
    """As a request would write them, without those that are None."""
    days = days_per_year or clock_of({"day_count": terms.get("day_count")}).days_per_year

    def written(time: Any, field: str) -> Any:
        time = time if isinstance(time, str) else as_time(time, field, days)
        return time.isoformat() if isinstance(time, date) else time

    stated = {}
    for name, value in terms.items():
        value = _with_times(name, value, written) if name != "valuation_date" else written(value, name)
        if name in POINT_FIELDS and _is_curve(name, value):
            value = [_named(point, POINT_FIELDS[name]) for point in value]
        if value is not None:
            stated[name] = _plain(value)
    return stated


def _named(point: Any, parts: tuple[str, ...]) -> Any:
    is_unnamed = isinstance(point, tuple | list | np.ndarray) and len(point) <= len(parts)
    return dict(zip(parts, point, strict=False)) if is_unnamed else point


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(member) for name, member in value.items()}
    if isinstance(value, list | tuple | range | Set):
        return list(map(_plain, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _expiry(given: Any, clock: Clock) -> tuple[Any, Any]:
    """In years, and whether it ends a day."""
    is_array = isinstance(given, list | tuple) or (hasattr(given, "__array__") and not isinstance(given, np.generic))
    if not (distinct := distinct_times(given) if is_array else ([given], None)):
        return given, False
    times = [as_time(time, "expiry", clock.days_per_year) for time in distinct[0]]
    years, ends_a_day = [clock.years(time, "expiry") for time in times], list(map(clock.has_end_of_day, times))
    if distinct[1] is None:
        return years[0], ends_a_day[0]
    return np.array(years)[distinct[1]], np.array(ends_a_day)[distinct[1]]


def _with_times(name: str, given: Any, convert: Callable[[Any, str], Any]) -> Any:
    """With `convert` applied to each time in the field."""
    if name in _TIMES:
        return convert(given, name)
    if name not in POINT_FIELDS and name not in _LISTS_OF_TIMES:
        return given
    given = _list(name, given)
    if name in _LISTS_OF_TIMES:
        return [convert(time, f"{name}.{at}") for at, time in enumerate(given)] if type(given) is list else given
    if not _is_curve(name, given):
        return given
    points = list(given)
    for index, point in enumerate(points):
        if isinstance(point, Mapping) and type(point.get("time")) not in _PLAIN:
            points[index] = {**point, "time": convert(point["time"], f"{name}.{index}.time")}
        elif isinstance(point, tuple | list) and point and type(point[0]) not in _PLAIN:
            points[index] = (convert(point[0], f"{name}.{index}.time"), *point[1:])
    return points


def _list(name: str, given: Any) -> Any:
    """An iterator, or a view such as a dictionary's items, as a list: every row of an array reads it anew."""
    is_column = name not in POINT_FIELDS and (
        isinstance(given, tuple) or getattr(given, "ndim", hasattr(given, "to_list")) == 1
    )
    is_iterable = is_column or isinstance(given, Iterator | ItemsView | KeysView | ValuesView | range)
    return listed(name, iter(given)) if is_iterable else given


def _is_curve(name: str, given: Any) -> bool:
    """As against an array of levels, which only lists of numbers may be."""
    if name not in ("rate", "dividend_yield", "volatility"):
        return isinstance(given, list | tuple | np.ndarray)
    if not (isinstance(given, list | tuple) and given):
        return False
    first = given[0]
    is_dated = isinstance(first, list) and bool(first) and not isinstance(first[0], float | int | list | np.floating)
    return is_dated or isinstance(first, tuple | Mapping)


def _begins(words: Any, letter: str) -> Any:
    return np.char.startswith(np.char.lower(np.char.strip(np.asarray(words, str))), letter)
