"""The machinery of the `finite_difference` engine.

Everything is on strike 1. A node is labelled by X: the spot less any escrow, divided by the growth since today from
the rate, the yield and proportional dividends. It holds U, the option's value discounted to today. X is a martingale
between cash dividends, so drift and discounting drop out of the Black–Scholes equation, leaving

    U_τ = ½σ(t)²X²U_XX,    U ≥ the discounted payoff wherever exercise is allowed,

with τ running back from expiry. A volatility that is tiny against the drift therefore needs no upwinding, and a
proportional dividend moves the payoff but no node.

`stages` splits time and `mesh` space. `rollback` walks the stages from expiry: `step_conditions` at each date, and
`time_stepping` (BDF2) between dates, each step a `tridiagonal` solve or an `obstacle` problem. `refinement`
extrapolates over grids, `edges` finds today's exercise region, and `boundary` repeats that for other times.
"""
