"""SISR, and its kernels."""
