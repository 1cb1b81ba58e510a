"""The command `sinter-dilution`: its flags, its subcommands and the files that they read."""
