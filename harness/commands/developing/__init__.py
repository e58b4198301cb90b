"""The commands for those who write, train, tune or time a solver."""
