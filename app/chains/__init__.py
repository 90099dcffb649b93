"""One underlying's quotes at one time."""
