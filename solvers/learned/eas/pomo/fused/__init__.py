"""The Python side of the fused routing engine."""
