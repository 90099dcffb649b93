"""The formats a book comes in, and how each is recognised."""

import re
from enum import Enum

from pricing.errors import MalformedBody


class Format(Enum):
    JSON = "application/json"
    CSV = "text/csv"
    EXCEL = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    ARROW = "application/vnd.apache.arrow.stream"
    ARROW_FILE = "application/vnd.apache.arrow.file"
    PARQUET = "application/vnd.apache.parquet"


SUFFIXES = {
    ".json": Format.JSON,
    ".csv": Format.CSV,
    ".xlsx": Format.EXCEL,
    ".arrows": Format.ARROW,
    ".arrow": Format.ARROW,
    ".feather": Format.ARROW_FILE,
    ".parquet": Format.PARQUET,
}
_BY_TYPE = {kind.value: kind for kind in Format} | {"application/x-parquet": Format.PARQUET}
_OPENS_LIKE_JSON = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\{|\[[\s\0]*[]{\[\d\"])")
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old .xls or a password-protected workbook; save it as an open .xlsx or as CSV",
    b"FEA1": "is a Feather file of version 1; write it as version 2, or as Parquet",
    b"\x1f\x8b": "is compressed; send it unpacked",
}


def format_of(body: bytes | bytearray, declared: str = "") -> Format:
    """The content decides where it can, since browsers and curl often declare the wrong type."""
    for start, reason in _NOT_READ.items():
        if body.startswith(start):
            raise MalformedBody("body", reason)
    if body.startswith(b"PK\x03\x04"):
        return Format.EXCEL
    if body.startswith((b"\xff\xff\xff\xff", b"ARROW1")):
        # An answer takes the request's format, and is a stream unless the file format is named.
        return Format.ARROW_FILE if declared == Format.ARROW_FILE.value else Format.ARROW
    if body.startswith(b"PAR1") or (body.startswith(b"PARE") and body.endswith(b"PARE")):
        return Format.PARQUET
    return _BY_TYPE.get(declared) or (Format.JSON if _OPENS_LIKE_JSON.match(body) else Format.CSV)


def accepted(accept: str, own: Format) -> Format:
    """The format that an Accept header prefers. The request's own wins ties, and stands if none is ours."""
    ranked = []
    for place, entry in enumerate(accept.lower().split(",")):
        name, *options = (part.strip() for part in entry.split(";"))
        weights = [option[2:] for option in options if re.fullmatch(r"q=\d(\.\d*)?", option, re.ASCII)]
        weight = float(weights[0]) if weights else 1.0
        kind = own if name == "*/*" else _BY_TYPE.get(name)
        if kind and weight > 0:
            ranked.append((weight, name != "*/*", kind is own, -place, kind))
    return max(ranked, key=lambda entry: entry[:4])[4] if ranked else own
