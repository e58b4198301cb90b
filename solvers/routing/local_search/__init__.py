"""Compiled local search for the TSP and the CVRP. It knows no network."""
