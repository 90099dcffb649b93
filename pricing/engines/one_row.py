"""One contract through an engine's column kernels, so that alone and in a book it gets the same figures."""

from pricing.engines import columns
from pricing.engines.base import Differences, Engine, Inversion
from pricing.engines.columns import ONLY_ROW, STATUS, UNFILLED, VEGA, VOLATILITY, blank_figures, one_row
from pricing.engines.volatility_search import FOUND
from pricing.model.contract import Contract

FIGURE_OF: dict[str, int] = {name: getattr(columns, name.upper()) for name in Differences._fields}
"""The place in `out` of each Greek and step."""


def differences_in_columns(engine: Engine, contract: Contract, order: int) -> Differences | None:
    book, markets = one_row(contract)
    pricer, out = engine.in_columns(markets), blank_figures(1)
    assert pricer is not None
    out[STATUS + 1 :] = float("nan")
    pricer.fill_greeks(book, ONLY_ROW, out, order, with_steps=True)
    figures = out[:, 0].tolist()
    return None if figures[STATUS] == UNFILLED else Differences._make([figures[place] for place in FIGURE_OF.values()])


def inversion_in_columns(engine: Engine, contract: Contract, price: float) -> Inversion | None:
    if not contract.expiry:
        return None
    book, markets = one_row(contract, price)
    pricer, out = engine.in_columns(markets), blank_figures(1)
    assert pricer is not None
    pricer.fill_implied_volatilities(book, ONLY_ROW, out)
    status = int(out.item(STATUS))
    if status == UNFILLED:
        return None
    return Inversion(status, out.item(VOLATILITY), out.item(VEGA) if status == FOUND else float("nan"))
