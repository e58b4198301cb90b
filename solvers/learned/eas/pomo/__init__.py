"""The POMO policy for the TSP and CVRP."""
