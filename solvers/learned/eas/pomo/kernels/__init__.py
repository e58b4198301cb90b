"""POMO's decoder and its gradient, compiled."""
