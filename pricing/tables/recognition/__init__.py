"""Which column, heading or title gives each field."""
