"""The compiled half of the decomposition."""
