"""What makes two runs the same: a solver's code, options and files, and not its path or label."""
