"""Where tasks run: on this machine, in this very process, or on a cluster."""
