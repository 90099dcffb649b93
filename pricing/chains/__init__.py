"""One underlying's quotes at one time: the carry they imply, their volatilities and what to exercise today."""
