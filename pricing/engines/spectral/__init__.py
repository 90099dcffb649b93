"""The kernels of the `spectral` engine, after Andersen, Lake and Offengenden (2016).

Everything is a put on strike 1; calls follow by symmetry. The symbols, throughout this package:

    T, r, q, σ   expiry, rate, yield, volatility
    τ, t         time to expiry; time from now
    B(τ)         the critical price, which starts at X = min(1, r/q)
    y(τ)         its depth ln(X/B)
    H            the horizon: T, or the earlier τ by which B has settled on the perpetual level
    z            (τ/H)^¼, the variable in which y is a piecewise polynomial
    x            the logarithm of spot over strike
"""
