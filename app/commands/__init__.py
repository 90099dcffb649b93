"""The subcommands that answer a file, with no server."""
