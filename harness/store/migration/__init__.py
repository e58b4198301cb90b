"""Stores of earlier formats: upgrading their tables, and recognising the solvers in them."""

from .tables import basis_of, cause_of, upgrade

__all__ = ["basis_of", "cause_of", "upgrade"]
