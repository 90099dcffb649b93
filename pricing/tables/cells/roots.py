"""What an option's root says: its underlying, its style, when it settles and what it delivers."""

import re
import unicodedata
from datetime import date
from typing import Any, NamedTuple


class IndexRoot(NamedTuple):
    underlying: str
    settles_at_open: bool = False
    style: str = "european"
    is_on_futures: bool = False


INDEX_ROOTS = {
    "SPX": IndexRoot("SPX", settles_at_open=True),
    "SPXW": IndexRoot("SPX"),
    "SPXQ": IndexRoot("SPX"),
    "SPXPM": IndexRoot("SPX"),
    "XSP": IndexRoot("XSP"),
    "NDX": IndexRoot("NDX", settles_at_open=True),
    "NDXP": IndexRoot("NDX"),
    "NQX": IndexRoot("NQX"),
    "XND": IndexRoot("XND"),
    "RUT": IndexRoot("RUT", settles_at_open=True),
    "RUTW": IndexRoot("RUT"),
    "RUTQ": IndexRoot("RUT"),
    "MRUT": IndexRoot("MRUT"),
    "DJX": IndexRoot("DJX", settles_at_open=True),
    "DJXW": IndexRoot("DJX"),
    # Unlike other weeklies, these settle at the open too.
    "VIX": IndexRoot("VIX", settles_at_open=True, is_on_futures=True),
    "VIXW": IndexRoot("VIX", settles_at_open=True, is_on_futures=True),
    "XEO": IndexRoot("XEO"),
    "OEX": IndexRoot("OEX", style="american"),
}
# A last digit marks a contract that a merger or an odd split has changed. 7 marks a mini, of ten plain shares.
_ADJUSTED, _NUMBERED = re.compile(r"[A-Z][A-Z./]*[1-689]"), re.compile(r"([A-Z][A-Z./]*)[1-9]")
_FRIDAY = 4


def ticker(cell: Any) -> str:
    """Without the marks that vendors put round an index, as in `^SPX`, `$SPX.X` and `SPX Index`."""
    name = unicodedata.normalize("NFKC", str(cell)).strip().upper().removesuffix(" INDEX").removesuffix(" US EQUITY")
    return name[1:].removesuffix(".X") if name.startswith(("$", "^", "_", ".")) else name


def underlying_of(root: str) -> str:
    name = ticker(root)
    if name in INDEX_ROOTS:
        return INDEX_ROOTS[name].underlying
    return numbered[1] if (numbered := _NUMBERED.fullmatch(name)) else name


def ticker_key(name: str) -> str:
    """The same for every spelling of a share class: `BRK.B`, `BRK/B`, `BRK B` and the root `BRKB`."""
    return re.sub(r"[./ -]", "", ticker(name))


def is_adjusted(root: str | None) -> bool:
    return bool(root and _ADJUSTED.fullmatch(root))


def usual_root(underlying: str, expiry: date | None) -> str:
    """Where only an index is named. Its monthly options, of the third Friday, bear its own name."""
    weeklies = [root for root, own in INDEX_ROOTS.items() if own.underlying == underlying != root]
    # Older files date a monthly option on the Saturday after.
    days_past_friday = expiry.weekday() - _FRIDAY if expiry else 0
    is_monthly = expiry is None or (days_past_friday in (0, 1) and 15 <= expiry.day - days_past_friday <= 21)
    return weeklies[0] if weeklies and not is_monthly else underlying
