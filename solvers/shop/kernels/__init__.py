"""The compiled parts, which listing the solvers must not import."""
