"""The compiled decoder."""
