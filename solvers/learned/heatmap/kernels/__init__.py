"""The steps of the two searches, compiled."""
