"""The processes in which solvers run, and their supervisors."""
