"""Made-up files of European quotes by Black and Scholes, and their answers as JSON."""

import csv
import io
import json
import math
from datetime import date, timedelta
from statistics import NormalDist

from pricing.batch.tasks import VOLATILITY
from pricing.books.pipeline import OpenBook
from pricing.chains.pipeline import OpenChain
from pricing.tables.formats.kinds import Format, format_of
from pricing.tables.limits import Limits

TODAY, RATE = date(2027, 1, 5), 0.04
_N = NormalDist().cdf


def black_scholes(sign, spot, strike, years, volatility, rate=RATE):
    """The price and the delta."""
    deviation, paid = volatility * math.sqrt(years), strike * math.exp(-rate * years)
    d1 = math.log(spot / paid) / deviation + deviation / 2
    return sign * (spot * _N(sign * d1) - paid * _N(sign * (d1 - deviation))), sign * _N(sign * d1)


def quotes(spot=100.0, level=0.25, days=(31, 73), root="XYZ", strikes=range(85, 116, 5)):
    """A row for each option, with all the evidence that a vendor gives."""
    rows = []
    for day in days:
        expiry = TODAY + timedelta(day)
        for strike in (round(own * spot / 100, 1) for own in strikes):
            volatility = level - 0.1 * math.log(strike / spot)
            for side, sign in (("call", 1), ("put", -1)):
                price, delta = black_scholes(sign, spot, strike, day / 365, volatility)
                rows.append(
                    {
                        "symbol": f"{root}{expiry:%y%m%d}{side[0].upper()}{round(1000 * strike):08}",
                        "quote_date": TODAY,
                        "underlying_price": spot,
                        "type": side,
                        "strike": strike,
                        "expiration": expiry,
                        "dte": day,
                        "bid": round(0.99 * price, 6),
                        "ask": round(1.01 * price, 6),
                        "volume": 7 * len(rows) % 900,
                        "iv": round(volatility, 4),
                        "delta": round(delta, 4),
                    }
                )
    return rows


def as_csv(rows, without=()):
    sink = io.StringIO()
    writer = csv.DictWriter(sink, [name for name in rows[0] if name not in without], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return sink.getvalue()


def _answer(opener, body, defaults):
    body = body.encode() if isinstance(body, str) else body
    options = [(name, json.dumps(defaults.pop(name))) for name in ("columns",) if name in defaults]
    options += [(name, defaults.pop(name)) for name in ("date_order",) if name in defaults]
    parameters = [("defaults", json.dumps({"rate": RATE} | defaults)), *options]
    opened = opener(body, format_of(body), Format.JSON, parameters, Limits())
    return json.loads(b"".join(opened.price(None, lambda rows: None).parts))


def as_chain(body, **defaults):
    return _answer(OpenChain, body, defaults)


def as_book(body, **defaults):
    """Each row with its implied volatility."""
    return _answer(lambda *arguments: OpenBook(VOLATILITY, *arguments), body, defaults)["results"]


def codes(owner):
    warnings = owner["warnings"] or ()
    if isinstance(warnings, str):
        return [own.partition(":")[0] for own in warnings.split(" | ")]
    return [own["code"] for own in warnings]
