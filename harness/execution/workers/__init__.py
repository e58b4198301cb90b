"""The processes in which solvers run, and the messages that they send."""
