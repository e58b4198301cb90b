"""Stores of earlier formats: upgrading their tables, and recognising the solvers in them."""
