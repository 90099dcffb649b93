"""What a column's header says, before its values are looked at."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pricing.errors import InvalidRequest
from pricing.tables.sheet import ReadOptions

_ALIASES = {
    "type": "cp pc callput putcall callorput putorcall optiontype opttype right cpflag",
    "style": "exercisestyle exercisetype optionstyle",
    "spot": "s s0 spotprice underlyingprice stockprice",
    "strike": "k strikeprice exerciseprice",
    "expiry": "t maturity expiration expirydate expirationdate maturitydate timetoexpiry timetomaturity ttm tte years",
    "valuation_date": "valdate asof asofdate pricingdate",
    "day_count": "",
    "volatility": "vol sigma σ iv impliedvol impliedvolatility",
    "rate": "r interestrate riskfreerate riskfree",
    "dividend_yield": "q divyield yield",
    "cost_of_carry": "carry",
    "price": "premium optionprice marketprice quote",
    "dividends": "",
    "events": "",
    "exercise_times": "",
    "method": "",
    "units": "",
    "volatility_shape": "",
    "dividend_model": "",
    "earliest_exercise": "",
    "calendar": "",
    "order": "",
}
FIELD_OF = {alias: name for name, aliases in _ALIASES.items() for alias in [name.replace("_", ""), *aliases.split()]}
# What downloads call things, best first. Each is read only where its values fit and nothing above names the field.
_HINTS = {
    "type": "contracttype putcallind putcallindicator callputflag optionright optionkind optputcall kind side flag",
    "style": "exercisestyle",
    "strike": "strikeprice strikes strikepx optstrikepx",
    "expiry": "expirationdate expiredate expdate exdate expirdate expirydt exp expires expire "
    "lasttradedateorcontractmonth expirationtime expireunix expirationtimestamp optexpiredt",
    "days": "dte daystoexpiry daystoexpiration daystoexp daystomaturity daysleft days",
    "spot": "underlyinglast underlyinglastprice activeunderlyingprice underlyingassetprice undprice undpx stkpx spotpx "
    "underlyingclose underlyingmid underlyingmark underlyingvalue underlyingspot underlying stockpriceclose stocklast "
    "stockclose shareprice baselastprice currentprice unadjusted unadjustedstockprice unadjustedclose "
    "optundlpx regularmarketprice",
    "valuation_date": "quotedatetime quoteunixtime quotetimestamp quotereadtime snapshottime quotedate datadate "
    "snapshotdate tradedate pricedate tdate date datetime timestamp quotetime quotetimeinlong downloaddate "
    "eoddate tsevent updated updatedat regularmarkettime",
    "rate": "rfrate irate riskfreeinterestrate",
    "bid": "bid bidprice bestbid bestbidprice bidpx bidpx00 pxbid closebid",
    "ask": "ask askprice bestask bestaskprice bestoffer offer offerprice askpx askpx00 pxask closeask",
    "price": "mid midprice midpoint mark markprice settle settlement settlementprice last lastprice lastsale "
    "lasttradeprice latest ltp pxlast close closeprice",
    "spot_bid": "underlyingbid underlyingbidprice stockbid",
    "spot_ask": "underlyingask underlyingaskprice stockask",
    "last_trade": "lasttradedate lasttradetime lasttrade lastdate tradetime tradetimeinlong time",
    "root": "root rootsymbol tradingclass",
    "underlying": "underlying underlyingsymbol underlyingticker underlyingassetticker actsymbol basesymbol stocksymbol "
    "ticker symbol stock",
    "symbol": "optionsymbol contractsymbol contractname contractid occsymbol optionticker localsymbol optionroot opra "
    "contract option calls puts symbol ticker instrument instrumentname description security optioncode",
}
HINTS = {role: names.split() for role, names in _HINTS.items()}
_ROLE_OF = {name: role for role, names in reversed(HINTS.items()) for name in names}
# What brokers' exports call things, best first.
_POSITION_HINTS = {
    "quantity": "quantity qty qtyquantity signedquantity netquantity netqty netposition position pos contracts shares",
    "symbol": "symbol ticker optionsymbol localsymbol instrument financialinstrument symbolcusip contract underlying",
    "description": "description securitydescription security securityname investmentname name",
    "mark": "mark markprice marktomarket mid midprice",
    "price": "price marketprice currentprice lastprice last shareprice closeprice closingprice close",
    "value": "value marketvalue currentvalue positionvalue mktval mktvalmarketvalue mktvalue markvalue totalvalue "
    "netliq",
    "multiplier": "multiplier mult contractmultiplier contractsize",
    "side": "side longshort longorshort direction buysell position type",
    "asset_class": "assetclass assetcategory assettype securitytype sectype instrumenttype producttype",
    "account": "account accountnumber accountid clientaccountid accountname",
    "currency": "currency currencyprimary ccy",
    "valuation_date": "valuationdate reportdate cobdate asofdate asof positiondate statementdate",
    "detail": "levelofdetail datadiscriminator",
    "id": "id",
}
POSITION_HINTS = {role: names.split() for role, names in _POSITION_HINTS.items()}
_NAMES_A_QUANTITY = re.compile("quantity|qty|pos|contracts|shares", re.I)
_SIDES = {
    "c": "call",
    "call": "call",
    "calls": "call",
    "ce": "call",
    "p": "put",
    "put": "put",
    "puts": "put",
    "pe": "put",
}
_SIDE_FIRST = re.compile(
    r"((?i:calls?|puts?|[cp]e?))(?:[\W_]+|(?<=[a-z])(?=[A-Z]))(.+)|((?i:call|put))((?i:bid|ask|last|price).*)"
)
_SIDE_LAST = re.compile(r"(.+?)(?:[\W_]+|(?<=[a-z])(?=[CP]))((?i:calls?|puts?|[cp]e?))\)?")
# How pandas tells apart two columns of one name.
REPEAT = re.compile(r"(?:\.\d\d?|_[xy])$")
_SNAPSHOT = re.compile(r"[ _](eod|[01]\d[0-5]\d)$", re.IGNORECASE)
_NAMES_A_QUOTE = re.compile("bid|ask|offer|price|premium|quote|mid|mark|settle|last|latest|ltp|close|call", re.I)
_NAMES_A_SYMBOL = re.compile(r"\W*((option|contract)[ _]?)?(symbol|ticker)\W*|contract name", re.I)
_PATH_OR_ZONE = re.compile(r"^(details|last_?quote|quote|day|option|greeks)\.|\((e[sd]?t|utc|gmt)\)")
RATE_FIELDS = ("volatility", "rate", "dividend_yield", "cost_of_carry")
_UNIT = re.compile(r"[(\[]\s*(years?|yrs?|y|decimal|p\.?a\.?|annual|usd|eur|gbp|[$€£])\s*[)\]]")
_PERCENT = re.compile(r"(\bin\s*)?%|(?<![a-z])(pct|percent)\b")
_DOTTED = re.compile(r"(settings|bumps)\s*\.\s*(\w{1,40})")
MOST_TITLE_ROWS = 50


class Header(NamedTuple):
    field: str
    is_percent: bool


def read_header(text: str) -> Header | None:
    text = unicodedata.normalize("NFKC", text[:100]).casefold().strip()
    if dotted := _DOTTED.fullmatch(text):
        return Header(".".join(dotted.groups()), False)
    bare, percents = _PERCENT.subn("", text)
    field = FIELD_OF.get(squeezed(bare))
    return Header(field, bool(percents)) if field and (not percents or field in RATE_FIELDS) else None


def squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", text))


def says_percent(text: str) -> bool:
    return bool(_PERCENT.search(text[:100].casefold()))


def hint_word(text: str) -> str:
    """A header as `HINTS` spells it: `[QUOTE_DATE]` is `quotedate`, and `bid_eod` is `bid`."""
    text = unicodedata.normalize("NFKC", text[:100]).casefold().strip()
    return "" if "%" in text else squeezed(_PATH_OR_ZONE.sub("", _SNAPSHOT.sub("", text)))


def snapshot_of(text: str) -> str | None:
    """The time of day in a header such as `bid_1545` or `bid_eod`."""
    match = _SNAPSHOT.search(text.strip())
    return match[1].lower() if match else None


def role_of(text: str) -> str | None:
    """What a header alone suggests."""
    header = read_header(text)
    return header.field if header else _ROLE_OF.get(hint_word(text))


def side_of(text: str) -> tuple[str, str] | None:
    """`call` or `put`, and the rest, of a header such as `C_BID`, `putAsk`, `Bid (call)` or just `Calls`."""
    text = text[:100].strip().removeprefix("[").removesuffix("]")
    if len(text) > 2 and text.lower() in _SIDES:
        return _SIDES[text.lower()], ""
    if role_of(text):
        return None
    if match := _SIDE_FIRST.fullmatch(text):
        return _SIDES[(match[1] or match[3]).casefold()], match[2] or match[4]
    match = _SIDE_LAST.fullmatch(text)
    return (_SIDES[match[2].casefold()], match[1]) if match else None


def header_score(cells: Iterable[object], options: ReadOptions) -> int:
    """How many different fields a row names."""
    texts = [cell for cell in cells if isinstance(cell, str) and cell.strip()]
    given = {loosely(name): field for field, name in options.columns.items() if name}
    fields = {header.field for text in texts if (header := read_header(text))}
    if given:
        fields |= {given[word] for word in map(loosely, texts) if word in given}
    if _NAMES_A_QUOTE.search(" ".join(texts)):
        fields |= _quote_roles(texts, fields)
    if _NAMES_A_QUANTITY.search(" ".join(texts)):
        fields |= _position_roles(texts)
    # A list of positions may have nothing but symbols.
    return len(fields) or int(any(_NAMES_A_SYMBOL.fullmatch(text[:100]) for text in texts))


def _position_roles(texts: list[str]) -> set[str]:
    words = set(map(hint_word, texts))
    roles = {role for role, names in POSITION_HINTS.items() if not words.isdisjoint(names)}
    return roles if "quantity" in roles and roles & {"symbol", "description"} else set()


def _quote_roles(texts: list[str], fields: set[str]) -> set[str]:
    """None for a title, which may quote the underlying's bid, ask and last, but names no contract."""
    sides = list(map(side_of, texts))
    stems = (side[1] if side and side[1] else text for text, side in zip(texts, sides, strict=True))
    roles = fields | set(filter(None, map(role_of, stems)))
    names_contracts = "strike" in roles or any(hint_word(text) in HINTS["symbol"] for text in texts)
    return roles if names_contracts and (roles & {"bid", "ask", "price"} or ("call", "") in sides) else set()


def loosely(text: str) -> str:
    """A header as a user may retype it."""
    return re.sub(r"[\s_\[\]]", "", text[:200].casefold())


def first_header(scores: Sequence[int]) -> int:
    """The first row that names nearly the most fields, so that a wider header further down hides no rows."""
    best = max(scores)
    return next(row for row, score in enumerate(scores) if score >= max(best - 2, min(best, 3)))


def no_header() -> InvalidRequest:
    message = (
        f"has no header in its first {MOST_TITLE_ROWS} rows; name the columns type, spot, strike, expiry and so on, "
        "or say which is which with columns"
    )
    return InvalidRequest("body", message)
