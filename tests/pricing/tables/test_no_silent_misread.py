"""Spoils clean files at random. With the evidence in the file, each gives the clean numbers or speaks up."""

import random
from datetime import timedelta

import pytest

from pricing.errors import PricingError
from tests.pricing.tables.files import as_book, as_chain, as_csv, codes, quotes

EVIDENCE = ("symbol", "dte", "iv", "delta")
# A fit that fails may warn too, but it does not name the cause.
OF_THE_READING = {"swapped_sides", "price_scale", "vendor_differs", "date_differs", "crossed_quotes", "spot_differs"}


def swap_sides(rows, rng):
    expiries = rng.choice([{row["expiration"] for row in rows}, {rows[0]["expiration"]}])
    other = {"call": "put", "put": "call"}
    return [row | {"type": other[row["type"]]} if row["expiration"] in expiries else row for row in rows], ()


def scale_prices(rows, rng):
    factor = rng.choice([100, 50, 10, 2, 0.5, 0.1, 0.01, 1 / rows[0]["underlying_price"]])
    return [row | {side: row[side] * factor for side in ("bid", "ask")} for row in rows], ()


def scale_one_side(rows, rng):
    """With no put, parity shows nothing."""
    return scale_prices(rows, rng)[0], ["iv"]


def shift_date(rows, rng):
    witness = rng.choice(["dte", "iv"])
    days = rng.choice([-30, -3, 2, 5, 14] if witness == "dte" else [-30, -14, 10, 20])
    return [row | {"quote_date": row["quote_date"] + timedelta(days)} for row in rows], [witness]


def shift_expiry(rows, rng):
    days = rng.choice([-7, -1, 3, 28])
    return [row | {"expiration": row["expiration"] + timedelta(days)} for row in rows], ["symbol"]


def mislabel(rows, rng):
    first, second = rng.choice(
        [
            ("bid", "ask"),
            ("bid", "volume"),
            ("ask", "volume"),
            ("bid", "iv"),
            ("ask", "strike"),
            ("strike", "volume"),
            ("strike", "underlying_price"),
            ("quote_date", "expiration"),
            ("underlying_price", "dte"),
        ]
    )
    return [row | {first: row[second], second: row[first]} for row in rows], ["symbol", "dte", "iv"]


def read(kind, text):
    """Each row's volatility, and whether anything was said of it."""
    if kind == "book":
        rows = as_book(text, style="european")
        return [(row["volatility"], bool(row["error"] or OF_THE_READING & set(codes(row)))) for row in rows]
    answer = as_chain(text, style="european")
    is_warned = bool(OF_THE_READING & set(codes(answer)))
    return [(quote["mid_volatility"], is_warned or bool(quote["error"])) for quote in answer["quotes"]]


@pytest.mark.parametrize("kind", ["book", "chain"])
@pytest.mark.parametrize("spoil", [swap_sides, scale_prices, scale_one_side, shift_date, shift_expiry, mislabel])
def test_a_spoiled_file_gives_the_clean_numbers_or_speaks_up(kind, spoil):
    rng = random.Random(f"{kind} {spoil.__name__}")
    for _ in range(15):
        clean = quotes(rng.choice([8.0, 100.0, 4000.0]), rng.uniform(0.2, 0.7), (rng.choice([24, 31]), 73))
        if spoil is scale_one_side:
            clean = clean[::2]
        spoiled, needed = spoil(clean, rng)
        without = [name for name in EVIDENCE if name not in needed and rng.random() < 0.6]
        volatilities, alarms = zip(*read(kind, as_csv(clean, without)), strict=True)
        assert not any(alarms)
        assert volatilities == pytest.approx([row["iv"] for row in clean], abs=2e-3)
        try:
            answers = read(kind, as_csv(spoiled, without))
        except PricingError:
            continue
        for expected, (volatility, is_said) in zip(volatilities, answers, strict=True):
            assert is_said or volatility == pytest.approx(expected, abs=1e-6), as_csv(spoiled[:4], without)
