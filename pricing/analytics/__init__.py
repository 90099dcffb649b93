"""The questions asked of one contract: price, Greeks, implied volatility, boundary, comparison and policy value."""
