"""Solvers made from what users have: a function, an environment, a program or a notebook cell."""
