"""L2D's environment, network and gradient, compiled."""
