"""Contracts whose volatility is read from a surface."""

from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from pricing.dates.clock import Clock
from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import DAYS_PER_YEAR
from pricing.errors import InvalidRequest
from pricing.model.contract import Contract
from pricing.model.surface import OUTSIDE_SURFACE, Surface
from pricing.numerics import Array
from pricing.results import Caution

STAND_IN = 1.0
"""The volatility with which a contract is stated before its own is read."""


class SurfaceView(NamedTuple):
    """A surface from a contract's valuation date. Each expiry date keeps the volatility that it was fitted with."""

    surface: Surface
    age: float = 0.0
    """In the contract's years."""
    scale: float = 1.0
    """From the contract's years to the surface's."""

    @classmethod
    def of(cls, surface: Surface, clock: Clock) -> "SurfaceView":
        fitted_on, today, age = surface.valuation_date, clock.valuation_date, 0.0
        if fitted_on and today and fitted_on != today:
            if clock.calendar:
                age = -clock.years(clock._replace(valuation_date=fitted_on).now(), "volatility_surface")
            elif isinstance(fitted_on, datetime) == isinstance(today, datetime):
                age = -clock.years(fitted_on, "volatility_surface")
            else:
                age = (NEW_YORK.day_of(today) - NEW_YORK.day_of(fitted_on)).days / clock.days_per_year
        return cls(surface, age, clock.days_per_year / DAYS_PER_YEAR[surface.day_count])

    def read(self, strike: Array, expiry: Array) -> tuple[Array, list[tuple[Caution, np.ndarray]]]:
        """The volatilities, and each warning with the rows that it is for."""
        volatility, is_far = self.surface.read(strike, np.maximum(expiry + self.age, 0.0) * self.scale)
        cautions = [(OUTSIDE_SURFACE, is_far & (expiry > 0))]
        if abs(self.age * self.scale) * DAYS_PER_YEAR[self.surface.day_count] >= 1 - 1e-9:
            assert isinstance(self.surface.valuation_date, date)
            day = NEW_YORK.day_of(self.surface.valuation_date)
            message = f"the surface was fitted on {day}, and its volatilities are that day's"
            cautions.append((Caution("surface_of_another_day", message), np.ones(len(strike), np.bool_)))
        return volatility * np.sqrt(self.scale), cautions

    def applied(self, contract: Contract) -> tuple[Contract, tuple[Caution, ...]]:
        """For a contract that was stated with `STAND_IN`."""
        if contract.style == "perpetual":
            raise InvalidRequest("volatility_surface", "has no volatility for a perpetual option; give volatility")
        volatility, cautions = self.read(np.array([contract.strike]), np.array([contract.expiry]))
        return contract.with_volatility(volatility.item()), tuple(caution for caution, rows in cautions if rows[0])


def view_for(surface: Surface | None, fields: dict[str, Any], clock: Clock) -> SurfaceView | None:
    """None unless the contract takes its volatility from the surface."""
    if surface is None or "volatility" not in fields or not (fields["volatility"] is fields.get("price") is None):
        return None
    return SurfaceView.of(surface, clock)
