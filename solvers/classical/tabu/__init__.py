"""Tabu search for the job shop."""
