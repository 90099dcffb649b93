"""What a cell says: a number, a date, a symbol or a list."""
