"""The clock that turns a request's dates into years, with or without an exchange's calendar."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import DAYS_PER_YEAR, microseconds, years, years_of
from pricing.errors import InvalidRequest, quoted
from pricing.results import Caution

_EXPIRES_TODAY = Caution(
    "expires_today",
    "expiry is the valuation date, so no time is left and the price is the payoff; "
    "give both as date-times to price the hours that remain",
)
_EXPIRES_AT_THIS_CLOSE = Caution(
    "expires_today",
    "the valuation time is the expiry, so no time is left and the price is the payoff; "
    "give valuation_date as a date-time before the close to price the hours that remain",
)
_EX_DATE_TIMING = Caution(
    "ex_date_timing",
    "an ex-date is within a week, and whole days let this call keep its dividend a day longer than a listed call "
    "can; set calendar to XNYS, or give date-times",
)
_NEAR_EX_DATE_DAYS = 7


class Clock(NamedTuple):
    """Hashable, so that a book asks it once for each distinct date."""

    valuation_date: date | None = None
    day_count: str = "act/365"
    calendar: str | None = None
    """`XNYS`, or None."""

    @property
    def days_per_year(self) -> float:
        return DAYS_PER_YEAR[self.day_count]

    def years(self, time: float | date, field: str) -> float:
        """To an expiry, an exercise date or a curve's point. Negative for one that has passed."""
        if not isinstance(time, date):
            return time
        if self.calendar is None or self.valuation_date is None:
            return years(time, field, self.valuation_date, self.day_count)
        return self._until(time if isinstance(time, datetime) else NEW_YORK.close_of(_covered(time, field)))

    def years_to_drop(self, ex_date: float | date, field: str) -> float:
        """To the moment at which a dividend leaves the spot."""
        if self.calendar and type(ex_date) is date:
            ex_date = NEW_YORK.drop_of(_covered(ex_date, field))
        return self.years(ex_date, field)

    def years_to_point(self, time: float | date, field: str) -> float:
        """To an entry of the list that `field` begins with. An event's day means the first open that shows its move."""
        if field.startswith("dividends"):
            return self.years_to_drop(time, field)
        if field.startswith("events") and self.calendar and type(time) is date:
            time = NEW_YORK.next_open(_covered(time, field) - timedelta(days=1))
        return self.years(time, field)

    def now(self) -> datetime:
        """The instant that the valuation date stands for. Needs one, and a calendar."""
        assert self.valuation_date is not None
        today = _covered(self.valuation_date, "valuation_date")
        return NEW_YORK.last_traded(today) if isinstance(today, datetime) else NEW_YORK.close_of(today)

    def has_end_of_day(self, expiry: float | date | None) -> bool:
        """Whether this expiry earns `expires_today` when no time is left."""
        return isinstance(expiry, date) if self.calendar else type(expiry) is date

    def cautions(
        self,
        is_call: Any,
        is_american: Any,
        years_left: Any,
        has_end_of_day: Any,
        ex_dates: Iterable[float | date] = (),
    ) -> list[tuple[Caution, Any]]:
        """Each warning that may apply, with whether it does. Takes numbers, or arrays of contracts on one market.

        `ex_dates` are the dividends' times as they were given. A warning that applies to all comes with a plain True.
        """
        today = self.valuation_date
        if today is None:
            return []
        found = [(_EXPIRES_AT_THIS_CLOSE if self.calendar else _EXPIRES_TODAY, has_end_of_day & (years_left == 0))]
        if self.calendar:
            now = self.now()
            if today != (now if isinstance(today, datetime) else NEW_YORK.day_of(now)):
                found.append((_market_closed(now), True))
        elif type(today) is date:
            near = [day for day in ex_dates if type(day) is date and 0 < (day - today).days <= _NEAR_EX_DATE_DAYS]
            if near:
                found.append((_EX_DATE_TIMING, is_call & is_american & (years_left >= self.years(min(near), ""))))
        return found

    def _until(self, instant: datetime) -> float:
        return float(years_of(microseconds(instant) - microseconds(self.now()), self.days_per_year))


def calendar_name(given: Any) -> str | None:
    """As `Clock` takes it."""
    word = given.strip().lower() if isinstance(given, str) else given
    if word not in (None, "none", "xnys"):
        raise ValueError(f"must be 'XNYS' (the New York Stock Exchange) or 'none'; got {quoted(given)}")
    return "XNYS" if word == "xnys" else None


class _MarketClosed(Caution):
    """In JSON it also has the `time` that was used."""

    time: str

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {"time": self.time}


def _market_closed(close: datetime) -> Caution:
    local = NEW_YORK.local(close).isoformat()
    message = f"the exchange is shut at valuation_date, so it counts as the last close, {local}"
    caution = _MarketClosed("market_closed", message)
    caution.time = local
    return caution


def _covered(moment: date, field: str) -> date:
    if moment.year not in NEW_YORK.years:
        message = (
            f"is in {moment.year}, and calendar XNYS covers {NEW_YORK.years[0]} to {NEW_YORK.years[-1]}; "
            "check the date, or set calendar to none"
        )
        raise InvalidRequest(field, message)
    return moment
