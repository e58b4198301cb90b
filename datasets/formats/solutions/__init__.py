"""Files of solutions."""
