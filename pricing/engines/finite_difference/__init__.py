"""The machinery of the `finite_difference` engine.

Everything is on strike 1. A node is labelled by its spot with the carry since today taken out, and holds a value
discounted to today. The drift and the discounting then drop out, leaving U_τ = ½σ²X²U_XX, so a volatility that is
tiny against the drift needs no upwinding.
"""
