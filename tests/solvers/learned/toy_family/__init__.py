"""A whole family in one folder: a nearest-neighbour rule that learns which way is near."""
