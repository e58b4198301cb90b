"""Stored runs with their references, summed up for each solver and dataset."""
