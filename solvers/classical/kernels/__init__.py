"""The compiled searches of `sisr` and `tabu`. They take arrays, and know no Instance."""
