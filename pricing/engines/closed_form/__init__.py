"""Exact formulas: Black–Scholes for European options, and the perpetual American."""
