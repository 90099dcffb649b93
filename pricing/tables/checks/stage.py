"""The one stage that tests a reading against what its file repeats, for books, chains and positions alike."""

from collections.abc import Iterable
from itertools import chain

from pricing.errors import InvalidRequest
from pricing.results import Caution
from pricing.tables.checks.contracts import adjusted_contracts, against_symbols, underlyings
from pricing.tables.checks.figures import against_days, against_trades, against_vendor, counts_to_expiry
from pricing.tables.checks.prices import against_arbitrage
from pricing.tables.checks.reading import Finding, Reading
from pricing.tables.sheet import Fault, Sheet


def check(reading: Reading, more: Iterable[Finding] = ()) -> None:
    """Refuses the file, or marks its sheet with faults and warnings. Rows at fault are no evidence for later checks."""
    layout, used = reading.layout, reading.rows.sum()
    for finding in chain(against_symbols(reading), adjusted_contracts(reading), underlyings(reading), more):
        if finding.rows is not None:
            rows = finding.rows & reading.rows
            # A chain is one market, which a few sound rows do not make. Adjusted contracts are another market.
            is_whole = layout.is_chain and finding.is_certain and 2 * rows.sum() > used and finding.field != "symbol"
            finding = finding._replace(rows=None if is_whole else rows)
        report(finding, layout.sheet)
    if layout.is_chain and used and reading.rows[list(layout.sheet.faults)].sum() == used:
        raise InvalidRequest(*next(own for row, own in layout.sheet.faults.items() if reading.rows[row]))
    of_prices = against_arbitrage(reading.prices) if len(reading.quoted_rows) else ()
    of_vendor = against_vendor(reading, is_date_sure=bool(counts_to_expiry(reading)))
    for finding in chain(against_days(reading), of_prices, against_trades(reading), of_vendor):
        report(finding, layout.sheet)


def report(finding: Finding, sheet: Sheet) -> None:
    code, field, message, is_certain, rows = finding
    if rows is None and is_certain:
        raise InvalidRequest(field, message)
    if rows is None:
        sheet.cautions.append(Caution(code, message))
    elif is_certain:
        sheet.fault_rows(rows, Fault(field, message))
    else:
        sheet.warn_rows(rows, Caution(code, message))
