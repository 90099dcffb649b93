"""One flat contract's implied volatility, through the kernel that books use, so that both give the same figures."""

import math

import numpy as np

from pricing.engines.base import Inversion
from pricing.engines.spectral.rows import Columns, volatility_rows
from pricing.model.contract import Contract

_ONLY_ROW = np.zeros(1, np.int64)


def flat_inversion(contract: Contract, price: float, level: int = 0) -> Inversion | None:
    """None where the kernel does not cover the contract. A European needs no `level`."""
    if not contract.is_flat:
        return None
    numbers = (contract.spot, contract.strike, contract.expiry, contract.rate, contract.dividend_yield, price)
    flags = np.array([[contract.type == "call"], [contract.style == "american"]])
    out = np.full((3, 1), np.nan)
    volatility_rows(Columns(*flags, *np.array(numbers)[:, None]).read_only(), _ONLY_ROW, level, out)
    status, figure, vega = out[:, 0].tolist()
    return None if math.isnan(status) else Inversion(int(status), figure, vega)
