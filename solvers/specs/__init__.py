"""Parsing a SPEC, finding and loading its solver, and warm starts."""
