"""One module per pricing method."""
