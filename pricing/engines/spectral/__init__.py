"""The kernels of the `spectral` engine, after Andersen, Lake and Offengenden (2016).

Everything is a put on strike 1; calls follow by symmetry. The symbols, throughout this package:

    T, r, q, σ   expiry, rate, yield, volatility
    τ, t         time to expiry; time from now
    B(τ)         the critical price, which starts at X = min(1, r/q)
    y(τ)         its depth ln(X/B)
    H            the horizon: T, or the earlier τ by which B has reached the perpetual level
    z            (τ/H)^¼, the variable in which y is a piecewise polynomial
    x            the logarithm of spot over strike
    total_vol    σ√t, the standard deviation of x over the time in hand

A price takes four steps. `plan` chooses a level of resolution. `march` solves `equation` for y on one piece after
another, and `pieces` holds the result. `premium` integrates over that boundary. `price` adds the European value.

Kernels work in stack memory, in rows of eight doubles (`pricing.numerics.simd`). Each layout is set out in one place:

    boundary           `pieces`     the solved y
    quadrature table   `pieces`     constant points and weights for the equation's integrals
    node terms         `equation`   what stays fixed while one piece is solved
    jacobian           `equation`   a piece's factorised Jacobian, eight rows
    table              `premium`    the panels of the premium integral
    block              `price`      up to 64 puts that share a boundary
"""
