"""Running the service: bounded work, access, logs, metrics and warm-up."""
