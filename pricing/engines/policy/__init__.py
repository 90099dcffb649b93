"""Mallier's (2002) measure of a boundary: what a holder earns by exercising when the spot first reaches it."""
