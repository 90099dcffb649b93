"""The mathematics of the published approximations.

Everything here is a put on strike 1: x is the logarithm of the spot, b that of a critical price, T the time to
expiry, r the rate, q the yield and sigma the volatility; total_vol is σ√T. An edge is a critical price, or its
logarithm, at one time, and a boundary is the edge at all times.
"""
