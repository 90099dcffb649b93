"""The option, its market, their validation, and what holds for them whatever the method."""
