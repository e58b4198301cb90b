"""Training POMO and L2D."""
