"""Neural large neighbourhood search (Hottung and Tierney, 2020), for the CVRP."""
