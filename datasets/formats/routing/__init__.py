"""The formats of TSP and vehicle routing instances."""
