"""The answer's figures: for each position, for each underlying and in total."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from pricing.analytics.greeks import GREEKS
from pricing.errors import listed, quoted
from pricing.numerics import Array, Indices
from pricing.positions.markets import Underlying
from pricing.positions.position import Position
from pricing.positions.tonight import Night
from pricing.positions.valuation import Valued
from pricing.results import Caution

Answer = dict[str, Any]
_SUMMED = ("value", "delta", "gamma", "vega", "theta", "rho")
# Shares of different stocks do not add up.
_IN_TOTAL = ("value", "vega", "theta", "rho", "dollar_delta", "dollar_gamma", "margin")
_TERMS = ("style", "strike", "expiry", "spot")
_BLANK = dict.fromkeys(("price", "model_price", "volatility", "value", *GREEKS, "exercise_today"))


def of_positions(
    positions: list[Position],
    contracts: dict[int, dict[str, Any]],
    underlyings: list[Underlying],
    underlying_of: Indices,
    books: list[Valued],
    nights: dict[int, Night],
) -> list[Answer]:
    answers = []
    for row, position in enumerate(positions):
        fields, error = contracts.get(row, position.fields), position.error
        answer = {
            **position.labels,
            "underlying": position.underlying,
            "type": position.type,
            **{name: _shown(fields.get(name)) for name in _TERMS},
            "quantity": _shown(position.quantity),
            "multiplier": _shown(position.multiplier),
            **_BLANK,
            "warnings": position.warnings,
            "error": error and {"code": error.code, "detail": str(error), "field": error.field},
        }
        answer["price"] = _shown(fields.get("price"))
        if position.is_option:
            answer["style"] = answer["style"] or "american"
        elif position.type == "cash" and not error:
            answer |= {"value": position.size, **dict.fromkeys(GREEKS, 0.0)}
        elif not error:
            spot = fields.get("spot", underlyings[underlying_of[row]].spot)
            answer |= dict.fromkeys(GREEKS, 0.0) | dict.fromkeys(("spot", "price", "model_price"), spot)
            answer |= {"value": position.size * spot, "delta": position.size}
        answers.append(answer)
    for book in books:
        greeks = [name for name in book.figures if name not in ("price", "volatility")]
        columns = [
            book.places,
            book.repricer.columns.expiry,
            *(book.figures[name] for name in ("price", "volatility", *greeks)),
        ]
        for row, years, price, volatility, *own in zip(
            *(column[book.rows].tolist() for column in columns), strict=True
        ):
            if not positions[row].error:
                answer, size = answers[row], positions[row].size
                mark = price if answer["price"] is None else answer["price"]
                answer.update(zip(greeks, (_shown(size * greek + 0.0) for greek in own), strict=True))
                answer.update(
                    price=mark, model_price=price, volatility=volatility if years else None, value=size * mark
                )
                answer["exercise_today"] = row in nights and nights[row].is_exercised
    return answers


def _shown(value: Any) -> Any:
    """What came as a plain value, and is no NaN."""
    if isinstance(value, str):
        return value[:100].encode(errors="backslashreplace").decode()
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else None


def of_underlyings(
    underlyings: list[Underlying], positions: list[Position], answers: list[Answer], pnl: Array, margins: Array
) -> list[Answer]:
    found = []
    for underlying, own_pnl, margin in zip(underlyings, pnl, margins.tolist(), strict=True):
        valued = [answers[row] for row in underlying.rows if not answers[row]["error"]]
        vegas: dict[Any, float] = defaultdict(float)
        for answer in valued:
            if answer["type"] != "stock":
                vegas[answer["expiry"]] += answer["vega"]
        needs = {"spot": underlying.spot is None, "dividends": _lacks_dividends(underlying, positions)}
        found.append(
            {
                "underlying": underlying.name,
                "spot": underlying.spot,
                **{name: float(sum(answer[name] for answer in valued)) for name in _SUMMED},
                "dollar_delta": float(sum(answer["delta"] * answer["spot"] for answer in valued)),
                "dollar_gamma": sum(answer["gamma"] * answer["spot"] ** 2 for answer in valued) / 100,
                "vega_by_expiry": _in_order(vegas),
                "pnl": (own_pnl + 0.0).tolist(),
                "margin": margin + 0.0,
                "is_complete": len(valued) == len(underlying.rows),
                "needs": [field for field, is_needed in needs.items() if is_needed],
            }
        )
    return found


def _lacks_dividends(underlying: Underlying, positions: list[Position]) -> bool:
    return any(positions[row].is_option and not underlying.says_payouts(positions[row]) for row in underlying.rows)


def _in_order(vegas: dict[Any, float]) -> dict[str, float]:
    """Years, then dates."""
    expiries = sorted(vegas, key=lambda expiry: (not isinstance(expiry, float), expiry or (0.0 if expiry == 0 else "")))
    return {"perpetual" if expiry is None else str(expiry): vegas[expiry] for expiry in expiries}


def total(underlyings: list[Answer], answers: list[Answer], shape: tuple[int, int, int]) -> Answer:
    vegas: dict[Any, float] = defaultdict(float)
    for answer in answers:
        if answer["type"] in ("call", "put") and not answer["error"]:
            vegas[answer["expiry"]] += answer["vega"]
    return {
        "is_complete": not any(answer["error"] for answer in answers),
        **{name: float(sum(own[name] for own in underlyings)) for name in _IN_TOTAL},
        "cash": float(sum(answer["value"] or 0.0 for answer in answers if answer["type"] == "cash")),
        "vega_by_expiry": _in_order(vegas),
        "pnl": sum((np.array(own["pnl"]) for own in underlyings), np.zeros(shape)).tolist(),
    }


def about_the_whole(
    underlyings: list[Underlying], positions: list[Position], answers: list[Answer]
) -> Iterator[Caution]:
    if failed := [row for row, position in enumerate(positions) if position.error]:
        first = positions[failed[0]]
        name = first.labels.get("symbol") or first.underlying
        yield Caution(
            "incomplete",
            f"the sums lack {len(failed):,} of {len(positions):,} positions, each of which has its error; the first is "
            f"position {failed[0]}{f' ({quoted(name)})' if name else ''}: {first.error}",
        )

    def may_be_assigned(answer: Answer) -> bool:
        is_call = answer["type"] == "call" and answer["style"] == "american" and not answer["error"]
        return is_call and answer["spot"] > answer["strike"]

    lacking = [
        own.name
        for own in underlyings
        if any(may_be_assigned(answers[row]) and not own.says_payouts(positions[row]) for row in own.rows)
    ]
    if lacking:
        yield Caution(
            "no_dividends",
            f"calls on {listed(lacking, 8)} are in the money, and no dividends were given, so none is foreseen; "
            "give them in markets, or an empty list if there are none",
        )
