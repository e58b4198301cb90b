"""Solving a large routing instance by searching small parts of a solution, again and again."""
