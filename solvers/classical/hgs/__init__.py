"""HGS-CVRP, through hygese."""
