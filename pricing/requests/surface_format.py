"""A `volatility_surface` as JSON. Users store it, so every version that was ever written must stay readable."""

from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from pricing.dates.iso import DAYS_PER_YEAR, parse_moment
from pricing.errors import InvalidRequest, quoted
from pricing.model.ranges import RANGES
from pricing.model.surface import Smile, Surface
from pricing.numerics import Array

VERSION = 1
FIELD = "volatility_surface"
MOST_SMILES, MOST_LOGNORMALS, MOST_POINTS = 250, 200, 4000
_PARTS = ("version", "valuation_date", "day_count", "forwards", "events", "smiles")
_MEND = "send it as /chain wrote it"
# Rounding to the digits that are written leaves a smile's mass and mean nearer to 1 than this.
_DIGITS, _ROUNDING = 10, 1e-6
# The fit holds each smile under the next by a penalty, to far less than this share of the price at the forward.
_CALENDAR_SLACK = 0.01
_MOST_LOGARITHM, _WIDTHS = 100.0, (1e-9, 20.0)


def written(surface: Surface) -> dict[str, Any]:
    def rounded(values: Array) -> list[float]:
        return [float(f"{value:.{_DIGITS}g}") for value in values.tolist()]

    return {
        "version": VERSION,
        "valuation_date": surface.valuation_date and surface.valuation_date.isoformat(),
        "day_count": surface.day_count,
        "forwards": surface.forwards.tolist(),
        "events": surface.events.tolist(),
        "smiles": [
            {"time": smile.time, **{name: rounded(getattr(smile, name)) for name in Smile._fields[1:]}}
            for smile in surface.smiles
        ],
    }


def surface_of(given: Any) -> Surface:
    """Or a refusal that names the damaged part."""
    if not isinstance(given, dict):
        raise InvalidRequest(FIELD, f"must be the object of that name in a chain's surface; got {quoted(given)}")
    if FIELD in given:
        raise InvalidRequest(FIELD, "holds a chain's whole surface; give its fields beside the contract's own")
    if type(version := given.get("version")) is not int or version != VERSION:
        mend = "upgrade this service" if type(version) is int and version > VERSION else _MEND
        raise InvalidRequest(f"{FIELD}.version", f"is {quoted(version)}, and this release reads {VERSION}; {mend}")
    try:
        # A book asks once for each group of rows.
        return _parsed(orjson.dumps(given, option=orjson.OPT_SERIALIZE_NUMPY))
    except TypeError:
        raise InvalidRequest(FIELD, f"holds a value that is not JSON; {_MEND}") from None


@lru_cache(16)
def _parsed(text: bytes) -> Surface:
    given = _members("", orjson.loads(text), _PARTS)
    _require(isinstance(given["smiles"], list) and given["smiles"], "smiles", "must be a list that is not empty")
    _require_at_most(len(given["smiles"]), MOST_SMILES, "smiles")
    smiles = tuple(_smile(f"smiles.{place}", own) for place, own in enumerate(given["smiles"]))
    _require((np.diff([smile.time for smile in smiles]) > 0).all(), "smiles", "must be in order of time")
    prices = np.concatenate([smile.price(np.zeros(1)) for smile in smiles])
    for place in range(1, len(smiles)):
        is_rising = prices[place] > (1 - _CALENDAR_SLACK) * prices[place - 1] - _ROUNDING
        _require(is_rising, f"smiles.{place}", "has less variance than the one before")
    forwards = _numbers("forwards", given["forwards"], 0.0, RANGES["spot"].high, MOST_POINTS, in_pairs=True)
    spans = np.diff(forwards[:, 0])
    is_curve = len(spans) and forwards[0, 0] == 0 and (spans >= 0).all() and spans[0] > 0 and spans[-1] > 0
    _require(is_curve and (forwards[:, 1] > 0).all(), "forwards", "must be prices in order of time, from today")
    events = _numbers("events", given["events"], 0.0, RANGES["time"].high, MOST_POINTS, in_pairs=True)
    _require((events[:, 1] <= RANGES["move"].high).all(), "events", f"must have moves up to {RANGES['move'].high:g}")
    _require(isinstance(given["day_count"], str) and given["day_count"] in DAYS_PER_YEAR, "day_count", "is not known")
    try:
        today = None if given["valuation_date"] is None else parse_moment(given["valuation_date"])
    except ValueError as error:
        raise InvalidRequest(f"{FIELD}.valuation_date", str(error)) from None
    return Surface(smiles, forwards, events, today, given["day_count"])


def _smile(name: str, given: Any) -> Smile:
    given = _members(name, given, Smile._fields)
    time = _numbers(f"{name}.time", [given["time"]], 1e-12, RANGES["expiry"].high, 1).item()
    bounds = {"weights": (0.0, 1.0), "widths": _WIDTHS}
    weights, centres, widths, *ranges = (
        _numbers(f"{name}.{part}", given[part], *bounds.get(part, (-_MOST_LOGARITHM, _MOST_LOGARITHM)), MOST_LOGNORMALS)
        for part in Smile._fields[1:]
    )
    _require(len(weights) == len(centres) == len(widths), name, "must have as many weights as centres and widths")
    moments = np.array([weights.sum(), weights @ np.exp(centres)])
    _require((np.abs(moments - 1) < _ROUNDING).all(), f"{name}.weights", "do not have a mass and a mean of 1")
    _require(all(len(ends) == 2 for ends in ranges), name, "must have two ends to each range")
    smile = Smile(time, weights, centres, widths, *ranges)
    _require(smile.priced[0] <= smile.quoted[0] <= smile.quoted[1] <= smile.priced[1], name, "must price all it quotes")
    return smile


def _members(name: str, given: Any, parts: tuple[str, ...]) -> dict[str, Any]:
    _require(isinstance(given, dict) and given.keys() == set(parts), name, f"must hold exactly {', '.join(parts)}")
    return dict(given)


def _numbers(name: str, given: Any, low: float, high: float, most: int, in_pairs: bool = False) -> Array:
    _require(isinstance(given, list), name, "must be a list")
    _require_at_most(len(given), most, name)
    if in_pairs:
        _require(all(isinstance(pair, list) and len(pair) == 2 for pair in given), name, "must be a list of pairs")
        given = [number for pair in given for number in pair]
    is_sound = all(type(number) in (int, float) and low <= number <= high for number in given)
    _require(is_sound, name, f"must hold numbers from {low:g} to {high:g}")
    return np.array(given, np.float64).reshape((-1, 2) if in_pairs else -1)


def _require_at_most(count: int, most: int, name: str) -> None:
    if count > most:
        raise InvalidRequest(f"{FIELD}.{name}", f"has {count:,} entries, and the limit is {most:,}; {_MEND}")


def _require(holds: Any, name: str, rule: str) -> None:
    if not holds:
        raise InvalidRequest(f"{FIELD}.{name}".rstrip("."), f"{rule}, so the surface is damaged; {_MEND}")
