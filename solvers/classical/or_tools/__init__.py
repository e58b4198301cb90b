"""Google OR-Tools."""
