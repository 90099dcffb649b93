"""Requests for the OpenAPI page. A test runs every one."""

from typing import Any

_TERMS = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05}
_PUT = {**_TERMS, "volatility": 0.2}
_LISTED_CALL = {
    "type": "call",
    "spot": 104,
    "strike": 100,
    "valuation_date": "2027-01-15",
    "expiry": "2027-06-18",
    "rate": [{"time": 0.25, "rate": 0.043}, {"time": 1, "rate": 0.04}],
    "dividends": [{"time": "2027-03-05", "amount": 1.1}, {"time": "2027-06-04", "amount": 1.1}],
}
_COMMON = {"An American put": _PUT, "Dates, a curve and cash dividends": {**_LISTED_CALL, "volatility": 0.25}}
_CHAIN = {
    "defaults": {
        "spot": 100,
        "valuation_date": "2027-03-18T15:45:00-04:00",
        "rate": 0.04,
        "dividends": [{"time": "2027-03-19", "amount": 0.9}],
        "fit": "carry",
    },
    "quotes": [
        {"type": kind, "strike": strike, "expiry": "2027-04-16", "bid": bid, "ask": ask}
        for strike, *sides in (
            (85, (14.9, 15.1), (0.08, 0.1)),
            (95, (5.5, 5.6), (1.14, 1.18)),
            (100, (2.46, 2.52), (3.1, 3.16)),
            (105, (0.8, 0.84), (6.4, 6.52)),
        )
        for kind, (bid, ask) in zip(("call", "put"), sides, strict=True)
    ],
}
_RISK = {
    "defaults": {"rate": 0.04, "valuation_date": "2027-03-18"},
    "markets": {"XYZ": {"spot": 100, "dividends": [{"time": "2027-03-19", "amount": 0.9}]}},
    "positions": [
        {"underlying": "XYZ", "type": "stock", "quantity": 300},
        {"underlying": "XYZ", "type": "call", "strike": 85, "expiry": "2027-04-16", "quantity": -3, "volatility": 0.3},
        {"underlying": "XYZ", "type": "put", "strike": 95, "expiry": "2027-04-16", "quantity": 3, "price": 1.16},
    ],
    "scenarios": {"spot": [-0.1, 0, 0.1], "volatility": [0, 0.05], "days": [0, 7]},
}


def _book(figure: str, first: float, second: float) -> dict[str, Any]:
    options = [{"id": "low", "strike": 95, figure: first}, {"id": "high", "strike": 105, figure: second}]
    return {"Two strikes": {"defaults": {"type": "put", "spot": 100, "expiry": 1, "rate": 0.05}, "options": options}}


EXAMPLES: dict[str, dict[str, Any]] = {
    "/price": {
        **_COMMON,
        "A Bermudan": {**_PUT, "style": "bermudan", "exercise_times": [0.25, 0.5, 0.75]},
        "A named method": {**_PUT, "method": "binomial", "settings": {"steps": 300, "variant": "crr"}},
    },
    "/greeks": {**_COMMON, "Desk units": {**_PUT, "units": "desk"}},
    "/boundary": {**_COMMON, "Two boundaries": {**_PUT, "rate": -0.01, "dividend_yield": -0.04, "points": 10}},
    "/implied-volatility": {
        "An American put": {**_TERMS, "price": 6.5},
        "Cash dividends": {**_LISTED_CALL, "price": 9},
    },
    "/compare": {"Three methods": {**_PUT, "methods": ["quadratic", "binomial", "luba"]}, "Every method": _PUT},
    "/policy-value": {
        "Follow the quadratic boundary": {**_PUT, "method": "quadratic"},
        "Simulate your own": {
            **_PUT,
            "boundary": {"times_to_expiry": [0, 0.1, 1], "critical_prices": [100, 90, 80]},
            "evaluator": "monte_carlo",
            "seed": 1,
        },
    },
    "/price/batch": _book("volatility", 0.22, 0.2),
    "/greeks/batch": _book("volatility", 0.22, 0.2),
    "/implied-volatility/batch": _book("price", 4.7, 8.8),
    "/chain": {"The eve of an ex-date": _CHAIN},
    "/risk": {"A covered call on the eve of an ex-date": _RISK},
}
