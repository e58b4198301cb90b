"""What the families' checks of a GPU share, and a mock GPU for a machine that has none."""
