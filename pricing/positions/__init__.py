"""A desk's positions: their sums, scenarios and margin, and what happens tonight."""
