"""The HTTP service and command line around the `pricing` library."""

__version__ = "0.1.0"
