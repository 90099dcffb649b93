"""Implied volatility of a flat-rate put, searched inside the kernel."""

import math

from pricing.engines.closed_form.differences import PARAMETER_STEP
from pricing.engines.spectral.greeks import JACOBIAN_ROWS, premium_slope
from pricing.engines.spectral.march import linearise, solve_boundary
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, DEPTH, LOG_START
from pricing.engines.spectral.plan import Parameters
from pricing.engines.spectral.premium import COUNT, TABLE_ROWS, extend_panels
from pricing.engines.spectral.price import put_price
from pricing.engines.volatility_search import FAILED, FOUND, NOT_UNIQUE, SEARCHING, Quote, advance, begin
from pricing.model.black_scholes import d1, european_put
from pricing.model.ranges import ROUNDING
from pricing.numerics.jit import inlined, subroutine
from pricing.numerics.normal import pdf
from pricing.numerics.simd import scratch


@subroutine
def put_volatility(
    price: float, S: float, K: float, T: float, r: float, q: float, level: int
) -> tuple[int, float, float]:
    """For a put on which exercise can pay: the search's status; the volatility, or the broken bound; and vega."""
    boundary, table = scratch(BOUNDARY_ROWS), scratch(TABLE_ROWS)
    receive, pay = K * math.exp(-r * T), S * math.exp(-q * T)
    lowest, highest = max(receive - pay, 0.0, K - S, _zero_volatility_peak(S, K, T, r, q)), max(receive, K)
    quote = Quote(price, lowest, highest, ROUNDING * max(K, price), receive, pay, T)
    search, x = begin(quote), math.log(S / K)
    params, gap = Parameters(T, r, q, search.volatility), 0.0
    while search.status == SEARCHING:
        params = Parameters(T, r, q, search.volatility)
        if not solve_boundary(boundary, params, level, math.inf):
            return FAILED, math.nan, math.nan
        table[COUNT] = 0
        value = put_price(table, boundary, params, S, K, x, european_put(S, K, T, r, q, params.sigma))
        gap, shortfall = x - boundary[LOG_START] + boundary[DEPTH], math.nan
        if price <= K - S + quote.rounding:
            # Every low volatility fits this quote. The largest puts the boundary on the spot, so solve gap = 0.
            value, shortfall = lowest + K * (1e3 * max(gap, 0.0)) ** 2, -1e3 * gap * math.sqrt(K)
        elif gap < 0.0:
            # Beside the boundary, price − payoff = ½ΓΔS² with Γ = 2(rK − qB)/(σB)².
            shortfall = -gap * math.sqrt(K * (r - q * math.exp(x - gap))) / params.sigma
        search = advance(search, quote, value, shortfall)
    if search.status != FOUND:
        return search.status, search.volatility if search.status == NOT_UNIQUE else search.bound, math.nan

    # At the last trial, which is within 1e-5 of the answer.
    sigma = params.sigma
    vega = pay * pdf(d1(S, K, T, r, q, sigma)) * math.sqrt(T)
    jacobian = scratch(JACOBIAN_ROWS)
    linearise(boundary, params, jacobian)
    bump = Parameters(0.0, 0.0, 0.0, sigma * min(PARAMETER_STEP, max(0.01 * gap / boundary[DEPTH], 1e-8)))
    vega += K * premium_slope(
        table, extend_panels(table, boundary, params, x, 0.0), boundary, jacobian, params, bump, x
    )
    return FOUND, search.volatility, max(vega, 0.0)


@inlined
def _zero_volatility_peak(S: float, K: float, T: float, r: float, q: float) -> float:
    """Without volatility, the discounted payoff peaks when qS = rK. That value if it comes before expiry, else 0."""
    wait = math.log(r * K / (q * S)) / (r - q) if q > r > 0.0 else 0.0
    return K * math.exp(-r * wait) - S * math.exp(-q * wait) if 0.0 < wait < T else 0.0
