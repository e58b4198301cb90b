"""The training loop that every family uses."""
