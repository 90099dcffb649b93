"""Every method by name, what each can take, and the choice that `auto` makes."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple, get_args

from pricing.engines.approximations.bjerksund_stensland import BjerksundStensland
from pricing.engines.approximations.chesney import Chesney
from pricing.engines.approximations.integral import Integral
from pricing.engines.approximations.johnson import Johnson
from pricing.engines.approximations.ju_zhong import JuZhong
from pricing.engines.approximations.lba import Lba
from pricing.engines.approximations.luba import Luba
from pricing.engines.approximations.method_of_lines import MethodOfLines
from pricing.engines.approximations.omberg import Omberg
from pricing.engines.approximations.quadratic import Quadratic
from pricing.engines.approximations.relaxed_quadratic import RelaxedQuadratic
from pricing.engines.approximations.series import Series
from pricing.engines.approximations.subrahmanyam_yu import SubrahmanyamYu
from pricing.engines.base import Engine
from pricing.engines.bermudan.bunch_johnson import BunchJohnson
from pricing.engines.bermudan.engine import Bermudan
from pricing.engines.bermudan.exponential_smoothing import ExponentialSmoothing
from pricing.engines.bermudan.geske_johnson import GeskeJohnson
from pricing.engines.bermudan.ho_stapleton_subrahmanyam import HoStapletonSubrahmanyam
from pricing.engines.closed_form.black_scholes import BlackScholes
from pricing.engines.closed_form.perpetual import Perpetual
from pricing.engines.explicit_grid.engine import ExplicitGrid
from pricing.engines.finite_difference.engine import FiniteDifference
from pricing.engines.lattice.binomial import Binomial
from pricing.engines.lattice.brennan_schwartz import BrennanSchwartz
from pricing.engines.lattice.trinomial import Trinomial
from pricing.engines.settings import ACCURACY
from pricing.engines.spectral.engine import Spectral
from pricing.errors import InvalidRequest, PricingError, UnsupportedContract, quoted, suggestion
from pricing.model.contract import Contract, Style
from pricing.model.market import EVENTS, Feature

METHODS: dict[str, type[Engine]] = {
    method.name: method
    for method in (
        Spectral,
        ExplicitGrid,
        FiniteDifference,
        BlackScholes,
        Perpetual,
        Bermudan,
        Quadratic,
        RelaxedQuadratic,
        JuZhong,
        BjerksundStensland,
        GeskeJohnson,
        HoStapletonSubrahmanyam,
        BunchJohnson,
        ExponentialSmoothing,
        Binomial,
        Trinomial,
        BrennanSchwartz,
        MethodOfLines,
        Integral,
        SubrahmanyamYu,
        Johnson,
        Omberg,
        Chesney,
        Lba,
        Luba,
        Series,
    )
}

# In order of preference: `auto` takes the first that accepts the whole contract.
_AUTO = ("spectral", "black_scholes", "perpetual", "bermudan", "explicit_grid", "finite_difference")


class Needs(NamedTuple):
    """All that the choice of a method rests on, for one contract or for many rows of a book."""

    style: Style
    features: tuple[Feature, ...]
    has_negative_rate: bool = False
    has_negative_yield: bool = False
    has_two_boundaries: bool = False

    @classmethod
    def of(cls, contract: Contract) -> "Needs":
        market = contract.market
        if min(market.rates.forwards + market.yields.forwards) >= 0:
            return _PLAIN_NEEDS[contract.style] if contract.is_flat else cls(contract.style, tuple(contract.features))
        is_negative = contract.rate < 0, contract.dividend_yield < 0
        return cls(
            contract.style, tuple(contract.features), *is_negative, all(is_negative) and contract.has_two_boundaries
        )


_PLAIN_NEEDS = {style: Needs(style, ()) for style in get_args(Style)}


def engine_meeting(needs: Needs, method: str, settings: Mapping[str, Any] | None) -> Engine | None:
    """What `engine_for` chooses for contracts with these needs, before the engine's own `check`; or None."""
    try:
        engine = _automatic(needs, settings) if method == "auto" else configure(method, settings)
    except PricingError:
        return None
    return None if _objection(type(engine), needs) else engine


def engine_for(contract: Contract, method: str = "auto", settings: Mapping[str, Any] | None = None) -> Engine:
    """The configured engine for a request, or a refusal that names the methods able to take the contract."""
    if method == "auto":
        needs = Needs.of(contract)
        engine = _automatic(needs, settings) if settings is not None else _usual(needs)
        engine.check(contract)
        return engine
    engine = configure(method, settings)
    try:
        if objection := _objection(type(engine), Needs.of(contract)):
            raise UnsupportedContract(objection[0], f"{method} cannot take {objection[1]}")
        engine.check(contract)
    except UnsupportedContract as refusal:
        raise with_alternatives(refusal, contract, method) from None
    return engine


def reference_engine(contract: Contract) -> Engine:
    """The most accurate engine for the contract, which others are measured against."""
    return engine_for(contract, "auto", {"accuracy": "high"})


def method_named(name: object, field: str = "method") -> type[Engine]:
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    raise InvalidRequest(field, f"{quoted(name)} is not a method; {suggestion(name, ['auto', *METHODS])}")


def configure(name: str, settings: Mapping[str, Any] | None = None) -> Engine:
    method = method_named(name)
    return _default(name) if settings is None or settings == {} else method.configured(settings)


def with_alternatives(refusal: UnsupportedContract, contract: Contract, method: str) -> UnsupportedContract:
    able = [name for name in METHODS if name != method and takes(name, contract)]
    mend = f"use {', '.join(able)}" if able else "no other method takes this contract either"
    return UnsupportedContract(refusal.field, f"{refusal.message}; {mend}", methods=able)


def takes(name: str, contract: Contract) -> bool:
    """Whether the method, at its default settings, accepts the whole contract."""
    return accepts(_default(name), contract)


def accepts(engine: Engine, contract: Contract) -> bool:
    if _objection(type(engine), Needs.of(contract)):
        return False
    try:
        engine.check(contract)
    except UnsupportedContract:
        return False
    return True


@cache
def _default(name: str) -> Engine:
    return METHODS[name]()


@lru_cache(maxsize=256)
def _usual(needs: Needs) -> Engine:
    return _automatic(needs, None)


def _automatic(needs: Needs, settings: Mapping[str, Any] | None) -> Engine:
    for name in _AUTO:
        if not _objection(METHODS[name], needs) and not (
            name == ExplicitGrid.name and _is_for_finite_difference(needs, settings)
        ):
            break
    else:
        if needs.style == "perpetual" and any(feature.field == "dividends" for feature in needs.features):
            raise UnsupportedContract("dividends", "no method prices a perpetual option with dividends; give a yield")
        if needs.style == "perpetual" and EVENTS in needs.features:
            raise UnsupportedContract("events", "a perpetual option has no variance to expiry to share; remove them")
        field, feature = _objection(FiniteDifference, needs) or ("method", "this contract")
        raise UnsupportedContract(field, f"no method takes {feature}; remove it")
    # An exact method meets any accuracy, so one default can serve a book of mixed styles.
    if isinstance(settings, Mapping) and "accuracy" in settings and not hasattr(METHODS[name], "accuracy"):
        ACCURACY.parse("settings.accuracy", settings["accuracy"] or "standard")
        settings = {key: value for key, value in settings.items() if key != "accuracy"}
    return configure(name, settings)


def _is_for_finite_difference(needs: Needs, settings: Mapping[str, Any] | None) -> bool:
    """A flat band is found to more digits there, and a fixed grid exists only there."""
    return not needs.features or (isinstance(settings, Mapping) and not settings.keys() <= {"accuracy"})


def _objection(method: type[Engine], needs: Needs) -> tuple[str, str] | None:
    """The field and the feature of the contract that the method cannot take."""
    if needs.style not in method.styles:
        return "style", f"style {needs.style!r}"
    for feature in needs.features:
        if not getattr(method, feature.name, False):
            return feature.field, feature.description
    if needs.has_negative_rate or needs.has_negative_yield:
        if not method.negative_rates:
            return ("rate", "a negative rate") if needs.has_negative_rate else ("dividend_yield", "a negative yield")
        if not method.two_boundaries and needs.style != "european" and needs.has_two_boundaries:
            return "rate", "a rate and yield so negative that exercise has two boundaries"
    return None
