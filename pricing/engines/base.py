"""What a pricing method provides. An engine is a frozen dataclass whose fields are the method's settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pricing.engines.columns import ColumnPricer
from pricing.errors import InvalidRequest, field_name, quoted, suggestion
from pricing.model.contract import Contract, Style
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.model.market import Market
from pricing.results import Caution

BoundaryType = TypeVar("BoundaryType", bound=ExerciseBoundary)


class Estimate(NamedTuple):
    """A method's own number, before the no-arbitrage floor."""

    price: float
    european_price: float | None = None
    """Needed only with cash dividends, where there is no closed form."""
    details: Mapping[str, Any] = MappingProxyType({})
    warnings: tuple[Caution, ...] = ()
    payoff_tolerance: float = 0.0
    """Within this share of the strike of the payoff, today's boundary decides whether the price is the payoff."""


class Steps(NamedTuple):
    """How a method wants to be bumped for central differences."""

    log_spot: float
    """The step in the logarithm of the spot."""
    relative: float
    """The step in volatility and time as a share of their values. Rate steps are scaled from it."""
    on_nodes: bool = False
    """The spot step is a node spacing, so it must not shrink beside the boundary."""


class Differences(NamedTuple):
    """Raw Greeks, rho with the yield held, and the steps behind them. NaN marks what could not be taken."""

    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float
    dividend_rho: float
    spot_step: float
    volatility_step: float
    time_step: float
    rate_step: float
    dividend_yield_step: float
    # Only for order 2.
    vanna: float = math.nan
    volga: float = math.nan
    charm: float = math.nan

    @classmethod
    def of_payoff(cls, delta: float) -> Self:
        """For an option that is worth its payoff, where only the spot matters and no step is taken."""
        return cls(**dict.fromkeys(cls._fields, 0.0) | {"delta": delta})


class Inversion(NamedTuple):
    """The end of a search for an implied volatility."""

    status: int
    """One of those in `volatility_search`."""
    figure: float
    """The volatility to expiry; or the bound that the quote broke; or the largest volatility that fits."""
    vega: float = math.nan


@dataclass(frozen=True)
class Engine(ABC, Generic[BoundaryType]):
    """Engines never see zero expiry, zero volatility or a right that is never used: `degenerate` takes those."""

    name: ClassVar[str]
    summary: ClassVar[str]
    reference: ClassVar[str]
    styles: ClassVar[tuple[Style, ...]] = ("american",)
    # One flag for each `Feature` of a contract. An engine is never given one that it has not declared.
    cash_dividends: ClassVar[bool] = False
    proportional_dividends: ClassVar[bool] = False
    escrowed_dividends: ClassVar[bool] = False
    rate_curves: ClassVar[bool] = False
    yield_curves: ClassVar[bool] = False
    volatility_curves: ClassVar[bool] = False
    events: ClassVar[bool] = False
    earliest_exercise: ClassVar[bool] = False
    negative_rates: ClassVar[bool] = False
    """Takes a rate or a yield below zero."""
    two_boundaries: ClassVar[bool] = False
    has_boundary: ClassVar[bool] = False
    prices_from_boundary: ClassVar[bool] = True
    """False spares bumped and trial prices the solving of a boundary that they would not read."""
    seconds_per_price: ClassVar[float] = 2e-5
    """For `work`, where neither the contract nor the settings matter. The default suits a formula."""

    @abstractmethod
    def price(self, contract: Contract, boundary: BoundaryType) -> Estimate:
        """`boundary` is `solve(contract.normalised())`, here and in the other methods that take one.

        It is None for a European, and for an engine without both `has_boundary` and `prices_from_boundary`.
        """

    def work(self, contract: Contract) -> float:
        """Rough seconds of one core for an uncached price with today's critical price, from the inputs alone."""
        return self.seconds_per_price

    def in_columns(self, markets: Sequence[Market]) -> ColumnPricer | None:
        """What prices a book's rows on these shared markets. None leaves each row to the single-contract path."""
        return None

    def greeks_work(self, contract: Contract, order: int) -> float | None:
        """Like `work`, for the price and `differences` together. None where those are left to bumped prices."""
        return None

    def implied_volatility_work(self, contract: Contract) -> float | None:
        """Like `work`, for `implied_volatility`. None where that is left to the general search."""
        return None

    def solve(self, contract: Contract) -> BoundaryType:
        """The exercise boundary of a normalised contract. Called only if `has_boundary`."""
        raise NotImplementedError

    def boundary_work(self, contract: Contract, points: int) -> float:
        """Like `work`, for the boundary at `points` times."""
        return self.work(contract) * (1 + points)

    def boundary_details(self, details: Mapping[str, Any], strike: float) -> dict[str, Any]:
        """A boundary's details for the user, with any amount of money scaled from strike 1."""
        return dict(details)

    def check(self, contract: Contract) -> None:
        """Raises `UnsupportedContract` outside the method's own domain. Must be cheap and compile nothing."""

    def for_unit_strike(self, strike: float) -> Self:
        """This engine with any setting that is an amount of money divided by `strike`."""
        return self

    def steps_for_greeks(self, contract: Contract) -> Steps:
        return Steps(2e-3 * min(contract.volatility * contract.expiry**0.5, 1.0), 1e-4)

    def bumped_pricer(
        self, contract: Contract, boundary: BoundaryType, price: float
    ) -> Callable[[Contract], Estimate] | None:
        """Prices near neighbours of `contract`, whose `price` is given, on its own discretisation.

        None where a neighbour's own price serves.
        """
        return None

    def differences(self, contract: Contract, boundary: BoundaryType, order: int) -> Differences | None:
        """All the central differences in one compiled call. None leaves them to bumped prices.

        With `order` 2, vanna, volga and charm too; if those are left NaN, they alone come from bumped prices.
        """
        return None

    def implied_volatility(self, contract: Contract, price: float) -> Inversion | None:
        """The method's own search, with vega at the answer. None leaves it to the general one.

        It must give None where the price may fall as volatility rises, unless it knows that only one volatility fits.

        The contract's volatility gives only the shape of the curve. Unlike the other methods, this one also sees
        contracts with no time left, or with a right that is never used.
        """
        return None

    @property
    def settings(self) -> dict[str, Any]:
        return {name: list(value) if isinstance(value, tuple) else value for name, value in vars(self).items()}

    @classmethod
    def configured(cls, settings: Mapping[str, Any] | None) -> Self:
        """The engine with a user's settings. A null setting takes its default."""
        if settings is not None and not isinstance(settings, Mapping):
            raise InvalidRequest("settings", f"must map names to values; got {quoted(settings)}")
        rules = {item.name: item.metadata["rule"] for item in fields(cls)}
        parsed = {}
        for name, value in (settings or {}).items():
            if name not in rules:
                mend = suggestion(name, rules) if rules else "it has none, so remove it"
                raise InvalidRequest(f"settings.{field_name(name)}", f"is not a setting of {cls.name}; {mend}")
            if value is not None:
                parsed[name] = rules[name].parse(f"settings.{name}", value)
        return cls(**parsed)

    @classmethod
    def settings_schema(cls) -> dict[str, Any]:
        defaults = cls().settings
        properties = {
            item.name: {**item.metadata["rule"].schema, "description": item.metadata["description"]}
            | ({} if defaults[item.name] is None else {"default": defaults[item.name]})
            for item in fields(cls)
        }
        return {"type": "object", "properties": properties, "additionalProperties": False}
