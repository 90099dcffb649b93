"""The HTTP service and command line around the `pricing` library."""
