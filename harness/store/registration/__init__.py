"""Which stored cells and instances a plan continues, and which it replaces."""
