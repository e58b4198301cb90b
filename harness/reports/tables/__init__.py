"""What the tables hold, in no particular format."""
