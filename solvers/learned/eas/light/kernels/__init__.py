"""The light policy, compiled for one CPU core."""
