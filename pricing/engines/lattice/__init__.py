"""Trees and the classic implicit grid, for a put on strike 1 in x = ln(spot)."""
