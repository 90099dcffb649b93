"""Exact Bermudan values by backward induction, for a put on strike 1 in x = ln(spot)."""
