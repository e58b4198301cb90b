"""What the routing problems share."""
