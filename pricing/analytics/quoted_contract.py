"""A contract stated with its volatility, or with a quoted price and perhaps the shape of its volatility curve."""

import math
from typing import Any

from pricing.errors import InvalidRequest
from pricing.model.contract import Contract
from pricing.model.market_validation import curve_beside_events, events_of, listed, volatility_curve
from pricing.model.ranges import checked
from pricing.model.validation import make_contract

# Stands in for the volatility while a method is chosen, and its work estimated, for a quoted price.
TYPICAL_VOLATILITY = 0.3


def stated_contract(*, price: Any = None, volatility_shape: Any = None, **terms: Any) -> Contract:
    """`terms` are those of `make_contract`. They have no `volatility` at all where only a price can be given.

    With a price, the contract carries the shape as its volatility curve, scaled to `TYPICAL_VOLATILITY`.
    """
    if "volatility" not in terms:
        checked("price", price)
    volatility = terms.pop("volatility", None)
    if price is None:
        if volatility_shape is not None:
            message = "applies only with a quoted price; give price, or give this curve as volatility"
            raise InvalidRequest("volatility_shape", message)
        return make_contract(volatility=volatility, **terms)
    if volatility is not None:
        raise InvalidRequest("price", "stands in place of volatility; give only one of the two")
    if volatility_shape is not None and terms.get("events") is not None and events_of(terms["events"]):
        raise curve_beside_events("volatility_shape")
    contract = make_contract(volatility=TYPICAL_VOLATILITY, **terms)
    return contract if volatility_shape is None else _with_shape(contract, volatility_shape)


def _with_shape(contract: Contract, shape: Any) -> Contract:
    curve = volatility_curve(listed("volatility_shape", shape), "volatility_shape").until(contract.expiry)
    if math.isinf(contract.expiry) and not curve.is_flat:
        raise InvalidRequest("volatility_shape", "a perpetual option needs a flat volatility; remove the shape")
    shaped = contract._replace(market=contract.market._replace(volatilities=curve))
    if contract.expiry and not shaped.volatility:
        message = "is zero all the way to expiry, so no factor can fit it to the price; give a volatility above zero"
        raise InvalidRequest("volatility_shape", message)
    return shaped.with_volatility(TYPICAL_VOLATILITY)
