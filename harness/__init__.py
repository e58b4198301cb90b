"""Running benchmarks and reading their results. docs/python.md describes these functions."""

from .api import load, report, run

__all__ = ["load", "report", "run"]
