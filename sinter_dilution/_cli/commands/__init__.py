"""The function behind each subcommand."""
