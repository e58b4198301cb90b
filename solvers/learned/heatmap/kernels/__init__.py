"""The steps of the two searches, and the sparse network's gradient, compiled."""
