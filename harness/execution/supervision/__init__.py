"""Watching workers from outside: their limits, their reads and their answers."""
