"""A job shop as solvers see it: its arrays, its schedules, and ways to build them."""
