"""The named sets, and their downloads."""
