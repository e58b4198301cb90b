"""Learned solvers: what all families share, and a folder for each family."""
