"""CVAE-Opt (Hottung, Bhandari and Tierney, 2021), for the TSP and the CVRP."""
