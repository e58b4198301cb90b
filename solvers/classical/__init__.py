"""Adapters for solvers that do not learn."""
