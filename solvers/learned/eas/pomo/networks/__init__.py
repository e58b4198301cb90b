"""The routing networks, and the checkpoints that they are read from."""
