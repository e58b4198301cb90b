"""Efficient active search and its relatives, on POMO and L2D."""
