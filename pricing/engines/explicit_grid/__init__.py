"""The `explicit_grid` engine: listed options, with their dividends and curves, in microseconds.

Everything is on strike 1 and in today's money. The symbols, throughout this package:

    v        the variance of the log spot since today, which serves as the clock
    X, x     the spot with carry and proportional dividends taken out, a martingale between ex-dates; its logarithm
    g        what exercise pays: sign·(stock·X − cash), where cash and stock are discount factors
    G        the time value: the option's value less g. It is zero where exercise is best
    f        the flow that exercise earns for each unit of variance: −dg/dv
    h        the distance between nodes in x

Rates and volatility curves then enter through f alone. Where G > 0, going back in time,

    dG/d(−v) = ½(G_xx − G_x) − f,

and beside the exercise boundary G = f·y² at a distance y. The life is cut into periods at ex-dates, and each period is
crossed on an even grid of its own (`rollback`):

1. The time value moves to the new grid through the dividend's jump (`dividend_jump`). One node is put on the kink or
   boundary that the date leaves, so the grid's error does not ripple as that point moves.
2. For as long as exercise cannot pay, one Gaussian convolution stands in for all time steps (`convolution`).
3. The rest takes explicit steps of variance h²/3, which are of fourth order, with a ghost value that places the
   boundary between nodes (`stepping`). Any number of boundaries costs the same.

An event's move is variance with no flow. An American put crosses it as a period of its own. A weekend is flow
with no variance: a lull, at whose ends the steps stop.

Eight neighbouring nodes are one SIMD vector, so a contract alone is as quick as a row of a book, and equal to it.

A constant marked "tuned" was set by trial: it has no derivation, and no script fits it. After changing one, run
`benchmarks/listed_sweep.py` for the errors and `benchmarks/listed.py` for the speed.
"""
