"""The formats of job shops."""
