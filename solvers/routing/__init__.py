"""A routing instance as solvers see it: its arrays, the rule for a route, and first solutions."""
