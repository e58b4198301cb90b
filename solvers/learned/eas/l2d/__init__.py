"""The L2D policy for the job shop."""
