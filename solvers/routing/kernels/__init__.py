"""What kernels compile of the route rule. Their cache is keyed on this folder."""
